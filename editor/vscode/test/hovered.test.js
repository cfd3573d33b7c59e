"use strict";

const assert = require("node:assert/strict");
const { test } = require("node:test");
const { hovered } = require("../hovered.js");

test("the mouse picks a name with its subscripts", () => {
  const line = "größe = a[j + 1] + b[c[0]][2] * d[";
  const at = (text) => {
    const found = hovered(line, line.indexOf(text));
    return found && line.slice(found.start, found.end);
  };
  assert.deepEqual(["ö", "=", "a", "j", "1", "b", "0", "2", "d"].map(at), ["größe", undefined, "a[j + 1]", "j", "a[j + 1]", "b[c[0]][2]", "c[0]", "b[c[0]][2]", "d"]);
});
