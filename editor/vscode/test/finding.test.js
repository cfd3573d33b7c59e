// What a student does to find a bug: conditions, watches, log points and going back to the cause.
"use strict";

const assert = require("node:assert/strict");
const fs = require("node:fs");
const { test } = require("node:test");
const { pathToFileURL } = require("node:url");
const { Session } = require("./session.js");

const WRONG_SORT = `void sort(int[] a) {
  for (int i = 0; i < length(a); i++)
    for (int j = 0; j < length(a) - 1; j++)
      if (a[j] > a[j + 1]) {
        int t = a[j];
        a[j] = a[j + 1];
        a[j + 1] = a[j];
      }
}
void main() {
  int[] a = new int[4];
  a[0] = 1; a[1] = 2; a[2] = 9; a[3] = 5;
  sort(a);
  for (int i = 0; i < 4; i++) write(a[i]);
}
`;

const FACTORIAL = `int calls;
int fact(int n) {
  if (n == 0) {
    return 1;
  }
  else {
    calls++;
  }
  return n * fact(n - 1);
}
int twice(int n) { return 2 * n; }
void main() {
  int f = fact(5);
  write(f);
}
`;

test("a conditional breakpoint and a watch find the bug in a sort", async (t) => {
  const session = await Session.open(t, { "p.pav": WRONG_SORT });
  await session.begin({}, [{ line: 4, condition: "a[j] > a[j + 1]" }]);
  assert.deepEqual([await session.watch("j"), await session.watch("a[j]"), await session.watch("a[j + 1]")], ["2", "9", "5"]);
  await session.lines("next", 4);
  // The exchange should have put the 9 here.
  assert.equal(await session.watch("a"), "[1, 2, 5, 5]");
});

test("after wrong output, going back finds who last changed an element", async (t) => {
  const session = await Session.open(t, { "p.pav": WRONG_SORT });
  assert.match((await session.begin({})).text, /has ended/);
  assert.equal(session.output, " 1 2 5 5");
  const { variablesReference } = await session.hover("a");
  const elements = await session.variables(variablesReference);
  assert.deepEqual(elements.map(({ evaluateName }) => evaluateName), ["a[0]", "a[1]", "a[2]", "a[3]"]);
  const { dataId } = (await session.dataBreakpointInfoRequest({ variablesReference, name: "[2]" })).body;
  await session.setDataBreakpointsRequest({ breakpoints: [{ dataId }] });
  const stop = await session.go("reverseContinue");
  assert.deepEqual([stop.reason, stop.text], ["data breakpoint", "Line 6 changes a[2] from 9 to 5."]);
  assert.equal((await session.dataBreakpointInfoRequest({ name: "1 + 1" })).body.dataId, null);
});

test("a watch may call a function that has no effects, and no other", async (t) => {
  const session = await Session.open(t, { "p.pav": FACTORIAL });
  await session.begin({}, [14]);
  assert.equal(await session.watch('toString(twice(f)) + "!"'), '"240!"');
  await assert.rejects(session.watch("fact(2)"), /is not run/);
  await assert.rejects(session.watch("1 / (f - 120)"), /Division by zero/);
  assert.equal(await session.type("calls"), "5");
  await session.finish();
  assert.equal(session.output, " 120");
});

test("hit counts, log points and the value that a call returned", async (t) => {
  const session = await Session.open(t, { "p.pav": FACTORIAL });
  await session.begin({}, [{ line: 9, hitCondition: "3" }, { line: 3, logMessage: "n is {n}, {n > 3}" }]);
  assert.equal(await session.stack(), "fact(n = 3):9 fact(n = 4):9 fact(n = 5):9 main:13");
  assert.equal(session.notes, "n is 5, true\nn is 4, true\nn is 3, false\n");
  await session.breakAt();
  await session.go("stepOut");
  assert.match((await session.scope("Return value")).join(), /^int fact.* = 6$/);
});

test("a breakpoint stays in its branch and its function, and a bad one is refused with its line", async (t) => {
  const session = await Session.open(t, { "p.pav": FACTORIAL });
  await session.begin({ stopOnEntry: true });
  const placed = await session.breakAt(5, 10, { line: 3, condition: "n" }, { line: 7, hitCondition: "often" });
  assert.deepEqual(placed.map(({ verified, line }) => [verified, line]), [[true, 4], [true, 9], [false, 3], [false, 7]]);
});

test("a breakpoint's column picks a statement of its line", async (t) => {
  const session = await Session.open(t, { "p.pav": WRONG_SORT });
  await session.begin({}, [{ line: 12, column: 23 }]);
  assert.equal(await session.watch("a"), "[1, 2, 0, 0]");
});

test("a flood of output is cut, and an endless program can be terminated", async (t) => {
  const session = await Session.open(t, { "p.pav": 'void main() {\n  for (int i = 0; i < 200000; i++) writeLine(i);\n  while (true) { }\n}' });
  await session.begin({}, [3]);
  assert.ok(session.output.length < 300_000 && session.output.endsWith(" 199999\n"));
  assert.match(session.notes, /\d+ bytes of output are left out/);
  await session.breakAt();
  await session.continueRequest({ threadId: 1 });
  await session.go("terminate", {}, "terminated");
});

test("paths may be relative to cwd or be URIs, and a change to the file is pointed out", async (t) => {
  const session = await Session.open(t, { "p.pav": FACTORIAL });
  const uri = pathToFileURL(session.program).href;
  await session.send("initialize", { adapterID: "parva", pathFormat: "uri" });
  await session.setBreakpointsRequest({ source: { path: uri }, breakpoints: [{ line: 13 }] });
  await session.launchRequest({ program: "p.pav", cwd: session.folder, stopAtEnd: false });
  await session.go("configurationDone");
  assert.equal((await session.frames())[0].source.path, uri);
  fs.appendFileSync(session.program, "// more\n");
  await session.go("next");
  assert.match(session.notes, /The file has changed/);
  await session.go("continue", {}, "terminated");
});

test("a private opcode is one step", async (t) => {
  const session = await Session.open(t, { "p.pvm": "LDC 3\nSQUARE\nPRNI\nHALT", "parva.opcodes": "DEFINE SQUARE\n  DUP\n  MUL\nENDDEF" });
  await session.begin({ stopOnEntry: true });
  assert.deepEqual(await session.lines("next", 2), [2, 3]);
  assert.deepEqual(await session.scope("Operand stack"), ["int top = 9"]);
});
