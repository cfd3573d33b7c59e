"use strict";

const assert = require("node:assert/strict");
const path = require("node:path");
const { test } = require("node:test");
const { setTimeout: sleep } = require("node:timers/promises");
const { Session } = require("./session.js");

const SQUARES = `int calls = 0;
int square(int n) {
  calls++;
  return n * n;
}
void main() {
  int total = 0;
  // Line 8 has no code.
  for (int i = 1; i <= 3; i++)
    if (i != 2)
      total += square(i);
  writeLine("total", total);
}
`;

const instruction = { granularity: "instruction" };

test("a breakpoint is hit when launch comes first, as in VS Code", async (t) => {
  const session = await Session.open(t, { "p.pav": SQUARES });
  await session.hitBreakpoint({ program: session.program }, { path: session.program, line: 3 });
  assert.equal(await session.stack(), "square(n = 1):3 main:11");
  assert.deepEqual(await session.scope("Locals"), ["int n = 1"]);
  assert.deepEqual(await session.scope("Locals", 1), ["int total = 0", "int i = 1"]);
  assert.equal(await session.scope("Registers"), undefined);
  await session.go("continue");
  assert.deepEqual(await session.scope("Globals"), ["int calls = 1"]);
  assert.deepEqual(await session.finish(), { exitCode: 0 });
  assert.equal(session.output, "total 10\n");
});

test("a breakpoint moves down to code, and is hit once each time that its line is reached", async (t) => {
  const session = await Session.open(t, { "p.pav": SQUARES });
  await session.begin({ stopOnEntry: true });
  const placed = await session.breakAt(8, 11, 12, 99);
  assert.deepEqual(placed.map(({ verified, line }) => verified && line), [9, 11, 12, false]);
  assert.deepEqual(await session.lines("continue", 7), [9, 11, 9, 9, 11, 9, 12]);
  await session.finish();
});

test("a loop on one line stops in each round", async (t) => {
  const loops = ["for (int j = 0; j < 2; j++) i++;", "for i = 1 to 2 write(i, i);", "i = 0; while (i < 1) i++;", "for i in (4, 5) { }"];
  const session = await Session.open(t, { "p.pav": `void main() { int i;\n${loops.join("\n")}\nif (i < 0)\ni = 1; i = 2;\n}` });
  await session.begin({ stopOnEntry: true });
  assert.deepEqual(await session.lines("next", 14), [2, 2, 3, 3, 3, 4, 4, 4, 5, 5, 5, 6, 7, 8]);
});

test("stepping over, in and out", async (t) => {
  const session = await Session.open(t, { "p.pav": SQUARES });
  assert.equal((await session.begin({ stopOnEntry: true })).reason, "entry");
  assert.equal(await session.stack(), "(top level):1");
  assert.deepEqual(await session.lines("next", 8), [7, 9, 10, 11, 9, 10, 9, 10]);
  assert.deepEqual(await session.lines("stepIn", 2), [11, 3]);
  assert.equal((await session.go("stepOut")).reason, "step");
  assert.equal(await session.stack(), "main:11");
  assert.deepEqual(await session.lines("next", 3), [9, 12, 13]);
  assert.equal(session.output, "total 10\n");
  await session.go("next", {}, "terminated");
  await assert.rejects(session.nextRequest({ threadId: 1 }), /has ended/);
});

test("stepping over a recursive call stays in its frame", async (t) => {
  const session = await Session.open(t, { "p.pav": "void down(int n) {\n  if (n > 0) down(n - 1);\n  write(n);\n}\nvoid main() { down(3); }" });
  await session.begin({}, [2]);
  await session.breakAt();
  await session.go("next");
  assert.deepEqual([await session.stack(), await session.scope("Locals"), session.output], ["down(n = 3):3 main:5", ["int n = 3"], " 0 1 2"]);
});

test("values have their names and types", async (t) => {
  const session = await Session.open(t, {
    "p.pav": `enum Suit { clubs, hearts }; const last = 2, motto = "a\\tb"; Suit[] hand = new Suit[2]; int x = 1;
      void show(ref int r, char c) {
        int x = 2; bool[] seen = new bool[3]; string[] names = new string[2]; int[] none; string s = "Ω😀" + c;
        seen[2] = true; names[1] = s; hand[1] = hearts; char[] letters = new char[1]; letters[0] = '\\n';
        { bool x = true;
          write(x); }
        int later;
      }
      void main() { int[] big = new int[20000]; big[19999] = 7; show(ref big[19999], '\\''); }`,
  });
  await session.begin({}, [6]);
  assert.deepEqual(await session.scope("Locals"), [
    "int r = 7",
    "char c = '\\''",
    "bool[] seen = [false, false, true]",
    `string[] names = [null, "Ω😀'"]`,
    "int[] none = null",
    `string s = "Ω😀'"`,
    "char[] letters = ['\\n']",
    "bool x = true",
  ]);
  assert.deepEqual(await session.scope("Globals"), ["Suit[] hand = [clubs, hearts]", "int x = 1"]);
  for (const [expression, value] of [["x", "true"], ["seen[last]", "true"], ["names[1][1]", "'😀'"], ["motto", '"a\\tb"'], ["length(s)", "3"]]) {
    assert.equal((await session.hover(expression)).result, value);
  }
  for (const [expression, problem] of [["later", /`later` is not declared/], ["seen[3]", /subscript is 3/], ["none[0]", /Null reference/], ["r + x", /bool/]]) {
    await assert.rejects(session.hover(expression), problem);
  }
  assert.equal((await session.hover("x", 1)).result, "1");
  const big = await session.hover("big", 1);
  assert.deepEqual([big.result, big.indexedVariables], ["[0, 0, 0, 0, 0, 0, 0, 0, ... 20000 in all]", 20000]);
  const page = await session.variables(big.variablesReference, { filter: "indexed", start: 19998, count: 100 });
  assert.deepEqual(page.map(({ name, value, type }) => [name, value, type]), [["[19998]", "0", "int"], ["[19999]", "7", "int"]]);
});

test("a run-time error stops with its frames, and can be stepped back from", async (t) => {
  const text = "int at(int[] a, int i) {\n  i++;\n  return a[i];\n}\nvoid main() {\n  write(1);\n  write(at(new int[2], 1));\n}";
  const session = await Session.open(t, { "p.pav": text });
  const stop = await session.begin({});
  assert.deepEqual([stop.reason, stop.text], ["exception", "Subscript out of range: the subscript is 2 and the length is 2"]);
  assert.equal((await session.exceptionInfoRequest({ threadId: 1 })).body.exceptionId, "Subscript out of range");
  assert.deepEqual([await session.stack(), await session.scope("Locals")], ["at(a = [0, 0], i = 2):3 main:7", ["int[] a = [0, 0]", "int i = 2"]]);
  assert.deepEqual(await session.lines("stepBack", 2), [3, 2]);
  assert.equal((await session.hover("i")).result, "1");
  assert.equal((await session.go("continue")).reason, "exception");
  assert.deepEqual([await session.go("continue", {}, "exited"), session.output], [{ exitCode: 3 }, " 1"]);
});

test("an endless recursion stops with frames that come a page at a time", async (t) => {
  const session = await Session.open(t, { "p.pav": "void down(int n) {\n  int a, b, c, d, e, f, g, h;\n  down(n + 1);\n}\nvoid main() { down(1); }" });
  assert.match((await session.begin({})).text, /Stack overflow/);
  const { totalFrames } = (await session.stackTraceRequest({ threadId: 1, levels: 1 })).body;
  assert.ok(totalFrames > 1_000_000);
  assert.equal((await session.hover("n")).result, `${totalFrames - 1}`);
  assert.deepEqual((await session.frames({ startFrame: totalFrames - 2, levels: 5 })).map(({ name }) => name), ["down(n = 1)", "main"]);
});

const ADDER = 'void main() {\n  int n, sum; string name;\n  readLine("name? ", name);\n  while (!eof()) {\n    read(n);\n    sum += n;\n  }\n  write(name, sum);\n}';

test("input comes from a file, in any encoding that the command takes", async (t) => {
  const session = await Session.open(t, { "p.pav": ADDER, "in.txt": Buffer.from("\ufeffZoë\r\n1 2\r\n3", "utf16le") });
  await session.begin({ input: path.join(session.folder, "in.txt") }, [8]);
  assert.deepEqual(await session.lines("stepBack", 2), [4, 6]);
  await session.breakAt();
  await session.finish();
  assert.equal(session.output, "name? Zoë 6");
});

test("the console takes input only while the program waits for it", async (t) => {
  const session = await Session.open(t, { "p.pav": ADDER });
  await session.begin({ stopOnEntry: true }, [6]);
  await assert.rejects(session.type("totl"), /`totl` is not declared/);
  assert.equal(await session.type("2 * 21"), "42");
  await session.goToInput("continue");
  assert.equal(session.output, "name? ");
  assert.equal((await session.go("pause")).reason, "pause");
  await session.goToInput("continue");
  await session.goToInput("evaluate", { expression: "name", context: "repl" });
  await session.go("evaluate", { expression: "40", context: "repl" });
  assert.equal(await session.type("2 * n", (await session.frames())[0].id), "80");
  await session.breakAt();
  await session.goToInput("continue");
  await session.goToInput("evaluate", { expression: "2", context: "repl" });
  await session.go("evaluate", { expression: "^D", context: "repl" });
  assert.equal(session.output, "name? name 42");
});

test("mistyped input is taken back by stepping back over its read", async (t) => {
  const session = await Session.open(t, { "p.pav": "void main() {\n  int a, b;\n  read(a);\n  read(b);\n  write(a + b);\n}" });
  await session.begin({ stopOnEntry: true });
  await session.goToInput("continue");
  await session.goToInput("evaluate", { expression: "40", context: "repl" });
  assert.equal((await session.go("evaluate", { expression: "tw0", context: "repl" })).reason, "exception");
  assert.deepEqual(await session.lines("stepBack", 2), [4, 3]);
  assert.match(session.notes, /taken back/);
  await session.goToInput("continue");
  await session.goToInput("evaluate", { expression: "^R", context: "repl" });
  assert.match((await session.go("evaluate", { expression: "2", context: "repl" })).text, /has ended/);
  assert.equal(session.output, " 42");
});

test("stepping back retraces the steps forward", async (t) => {
  const session = await Session.open(t, { "p.pav": SQUARES });
  await session.begin({ stopOnEntry: true });
  const state = async () => [await session.stack(), await session.scope("Locals"), await session.scope("Globals")];
  for (const [options, steps] of [[{}, 11], [instruction, 40]]) {
    const states = [];
    await session.go("stepIn", options);
    while (states.length < steps) {
      states.push(await state());
      await session.go("next", options);
    }
    while (states.length) {
      await session.go("stepBack", options);
      assert.deepEqual(await state(), states.pop());
    }
    await session.go("reverseContinue");
  }
  assert.equal((await session.go("stepBack")).reason, "entry");
  assert.equal(session.output, "total 10\n");
});

test("stepping back from the start of a call leads to its caller, and not into the call before", async (t) => {
  const session = await Session.open(t, { "p.pav": "int f() {\n  return 1;\n}\nint g() {\n  return 2;\n}\nvoid main() {\n  write(f() + g());\n}" });
  await session.begin({}, [5]);
  await session.go("stepBack");
  assert.equal(await session.stack(), "main:8");
});

test("a long run that collects garbage is paused, and goes back to an early breakpoint", async (t) => {
  const session = await Session.open(t, {
    "p.pav": `void main() {
      string[] all = new string[100];
      for (int i = 0; true; i++) {
        all[i % 100] = "n" + toString(i);
        if (i % 400000 == 7)
          write(i);
      }
    }`,
  });
  await session.begin({}, [], "output");
  await assert.rejects(session.frames(), /is running/);
  while (!session.output.includes("1600007")) await sleep(10);
  assert.equal((await session.go("pause")).reason, "pause");
  const printed = session.output;
  await session.breakAt(6);
  for (const i of printed.trim().split(" ").map(Number).reverse()) {
    assert.equal((await session.go("reverseContinue")).reason, "breakpoint");
    assert.deepEqual([(await session.hover("all[7]")).result, (await session.hover("all[6]")).result], [`"n${i}"`, `"n${i - 1}"`]);
  }
  await session.go("continue");
  assert.deepEqual([(await session.hover("i")).result, session.output], ["400007", printed]);
});

test("stepping by instruction shows the listing, the registers and the operand stack", async (t) => {
  const session = await Session.open(t, { "p.pav": SQUARES });
  await session.begin({}, [4]);
  await session.go("continue");
  await session.go("next", instruction);
  await session.go("next", instruction);
  assert.deepEqual(await session.scope("Operand stack"), ["int top = 3", "int top-1 = 3"]);
  assert.deepEqual(await session.scope("Operand stack", 1), ["int top = 1"]);
  const [{ instructionPointerReference: memoryReference }] = await session.frames();
  assert.equal((await session.scope("Registers"))[0], `int pc = ${memoryReference}`);
  const list = async (instructionOffset, instructionCount) =>
    (await session.send("disassemble", { memoryReference, instructionOffset, instructionCount })).body.instructions;
  const listing = await list(-1, 3);
  assert.deepEqual(listing.map(({ instruction, line }) => [instruction.replace(/ +/, " "), line]), [["LDL 4", 4], ["MUL", 4], ["STL 0", 4]]);
  const all = await list(-100, 200);
  assert.deepEqual([all.length, all[0].instruction, all[100].instruction, all[199].instruction], [200, "", "MUL", ""]);
  assert.ok(all.slice(1).every(({ address }, n) => Number(address) > Number(all[n].address)));
  await session.send("setInstructionBreakpoints", { breakpoints: [{ instructionReference: memoryReference, offset: 1 }] });
  await session.go("continue");
  assert.equal((await session.frames())[0].instructionPointerReference, listing[2].address);
});

test("assembly is stepped by instruction", async (t) => {
  const text = "DSP 1\nLDA sum\nFHDR\nLDC 21\nCALL twice\nSTO\nHALT\ntwice: LDL 4\nDUP\nADD\nSTL 0\nRET";
  const session = await Session.open(t, { "p.pvm": text });
  await session.begin({ stopOnEntry: true });
  assert.equal(await session.stack(), "(top level):1");
  assert.deepEqual(await session.lines("next", 4), [2, 3, 4, 5]);
  assert.match((await session.scope("Operand stack")).join("; "), /^int top = 21; header top-1 = .*; address top-2 = \d+, the address of/);
  await session.go("stepIn");
  assert.deepEqual([await session.stack(), await session.scope("Locals")], ["twice:8 (top level):5", ["int result = 0", "int v4 = 21"]]);
  await session.go("stepOut");
  await session.go("next");
  assert.deepEqual([await session.scope("Locals"), (await session.hover("SUM")).result], [["int sum = 42"], "42"]);
  assert.deepEqual(await session.lines("stepBack", 2), [6, 5]);
});

test("assembly that cannot be verified is debugged too", async (t) => {
  const session = await Session.open(t, { "p.pvm": "DSP 1\nLDA 0\nLDC 5\nADD\nLDC 0\nLDV" });
  assert.match((await session.begin({})).text, /Null reference/);
  assert.deepEqual([await session.scope("Locals"), (await session.scope("Operand stack")).length], [["int v0 = 0"], 2]);
});

test("a program that is only run stops for nothing", async (t) => {
  const session = await Session.open(t, { "p.pav": "void main() {\n  write(1);\n  write(1 / 0);\n}" });
  assert.deepEqual(await session.begin({ noDebug: true, stopOnEntry: true }, [2], "exited"), { exitCode: 3 });
});

test("bad requests are refused, and the debugger goes on", async (t) => {
  const session = await Session.open(t, { "p.pav": SQUARES, "bad.pav": "void main() {\n  write(x);\n}" });
  const file = (name) => path.join(session.folder, name);
  const ended = session.waitForEvent("terminated");
  await assert.rejects(session.launchRequest({ program: file("bad.pav") }), /bad.pav:2:9: error: the name `x` is not declared/);
  await ended;
  await assert.rejects(session.launchRequest({ program: file("none.pav") }), /cannot read .*none.pav/);
  await assert.rejects(session.launchRequest({ program: session.program, input: file("none.txt") }), /cannot read .*none.txt/);
  await assert.rejects(session.launchRequest({}), /needs a `program`/);
  await assert.rejects(session.frames(), /has not started/);
  await session.begin({ stopOnEntry: true });
  session.outputStream.write("Content-Length: 2\r\n\r\n{]");
  await assert.rejects(session.send("guess"), /guess/);
  await assert.rejects(session.scopesRequest({ frameId: "top" }), /cannot understand/);
  await assert.rejects(session.scopesRequest({ frameId: -5 }), /no such frame/);
  await assert.rejects(session.variables(2 ** 40), /no such variables/);
  assert.deepEqual(await session.lines("next", 1), [7]);
});
