// The other tests here check each message as it comes. This one takes those that the Rust tests have saved.
"use strict";

const assert = require("node:assert/strict");
const fs = require("node:fs");
const path = require("node:path");
const { test } = require("node:test");
const { problemsOf } = require("./schema.js");

test("a null where the protocol has none is noticed", () => {
  const stopped = (body) => ({ seq: 1, type: "event", event: "stopped", body });
  assert.deepEqual(problemsOf(stopped({ reason: "step" })), []);
  assert.match(problemsOf(stopped({ reason: "step", text: null }))[0], /must be string/);
});

test("the messages of the Rust tests keep to the schema", () => {
  const folder = path.join(__dirname, "../../../target/debugger-messages");
  const lines = fs.readdirSync(folder).flatMap((name) => fs.readFileSync(path.join(folder, name), "utf8").split("\n"));
  const messages = lines.filter(Boolean).map((line) => JSON.parse(line));
  assert.ok(messages.length > 1000);
  assert.deepEqual(messages.flatMap(problemsOf), []);
});
