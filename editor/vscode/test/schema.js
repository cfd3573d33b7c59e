// Checks a message against the Debug Adapter Protocol's own schema, which `.ci/editors` fetches.
"use strict";

const Ajv = require("ajv-draft-04");
const schema = require("../../../target/debugProtocol.json");

const ajv = new Ajv({ strict: false, validateFormats: false }).addSchema(schema, "dap");

function definitionOf({ type, event, command, success }) {
  const capitalised = (name) => name[0].toUpperCase() + name.slice(1);
  if (type === "event") return `${capitalised(event)}Event`;
  return success ? `${capitalised(command)}Response` : "ErrorResponse";
}

// What is wrong with a message, as a list that is empty if nothing is.
function problemsOf(message) {
  const validate = ajv.getSchema(`dap#/definitions/${definitionOf(message)}`);
  if (!validate) return [`the protocol has no ${definitionOf(message)}`];
  return validate(message) ? [] : [`${ajv.errorsText(validate.errors)} in ${JSON.stringify(message)}`];
}

module.exports = { problemsOf };
