// Drives `parva dap` with the client that VS Code's own debuggers are tested with.
"use strict";

const assert = require("node:assert/strict");
const fs = require("node:fs");
const os = require("node:os");
const path = require("node:path");
const { DebugClient } = require("@vscode/debugadapter-testsupport");
const { problemsOf } = require("./schema.js");

const PARVA = path.join(__dirname, "../../../target/debug/parva");
const threadId = 1;

class Session extends DebugClient {
  output = "";
  // What the debugger itself has said in the console.
  notes = "";
  problems = [];

  // The client passes every message that it receives through this.
  dispatch(text) {
    this.problems.push(...problemsOf(JSON.parse(text)));
    super.dispatch(text);
  }

  // `files` has the text of each file, and the first is the program.
  static async open(context, files) {
    const session = new Session(PARVA, "dap", "parva");
    session.defaultTimeout = 60_000;
    session.folder = fs.mkdtempSync(path.join(os.tmpdir(), "parva é "));
    for (const [name, text] of Object.entries(files)) fs.writeFileSync(path.join(session.folder, name), text);
    session.program = path.join(session.folder, Object.keys(files)[0]);
    session.on("output", ({ body }) => (session.output += body.category === "stdout" ? body.output : ""));
    session.on("output", ({ body }) => (session.notes += body.category === "console" ? body.output : ""));
    context.after(async () => {
      await session.stop().finally(() => fs.rmSync(session.folder, { recursive: true }));
      assert.deepEqual(session.problems, []);
    });
    await session.start();
    return session;
  }

  // Launches after the breakpoints are set, and waits for an event.
  async begin(options, lines = [], event = "stopped") {
    await Promise.all([this.initializeRequest(), this.waitForEvent("initialized")]);
    await this.breakAt(...lines);
    await this.launchRequest({ program: this.program, ...options });
    return this.go("configurationDone", {}, event);
  }

  // Each is a line's number, or a whole breakpoint.
  async breakAt(...lines) {
    const breakpoints = lines.map((line) => (typeof line === "number" ? { line } : line));
    return (await this.setBreakpointsRequest({ source: { path: this.program }, breakpoints })).body.breakpoints;
  }

  // Sends a request, and gives the body of the event that follows.
  async go(command, options = {}, event = "stopped") {
    const [{ body }] = await Promise.all([this.waitForEvent(event), this.send(command, { threadId, ...options })]);
    return body;
  }

  // Sends a request, and waits until the program asks for input.
  async goToInput(command, options = {}) {
    const before = this.notes.length;
    await this.send(command, { threadId, ...options });
    while (!this.notes.slice(before).includes("waiting for input")) await this.waitForEvent("output");
  }

  // Goes on to the stop at the program's end, and then past it.
  async finish() {
    assert.match((await this.go("continue")).text, /has ended/);
    return this.go("continue", {}, "exited");
  }

  async frames(options) {
    return (await this.stackTraceRequest({ threadId, ...options })).body.stackFrames;
  }

  async stack() {
    return (await this.frames()).map(({ name, line }) => `${name}:${line}`).join(" ");
  }

  // The innermost frame's line after each of some steps.
  async lines(command, count) {
    const lines = [];
    while (lines.length < count) {
      await this.go(command);
      lines.push((await this.frames())[0].line);
    }
    return lines;
  }

  async variables(variablesReference, options) {
    return (await this.variablesRequest({ variablesReference, ...options })).body.variables;
  }

  // Each variable as `type name = value`, or nothing if there is no such scope.
  async scope(name, depth = 0) {
    const { scopes } = (await this.scopesRequest({ frameId: (await this.frames())[depth].id })).body;
    const scope = scopes.find((scope) => scope.name === name);
    return scope && (await this.variables(scope.variablesReference)).map(({ type, name, value }) => `${type} ${name} = ${value}`);
  }

  async hover(expression, depth = 0) {
    return (await this.evaluateRequest({ expression, context: "hover", frameId: (await this.frames())[depth].id })).body;
  }

  async watch(expression) {
    return (await this.hover(expression)).result;
  }

  async type(expression, frameId) {
    return (await this.evaluateRequest({ expression, frameId, context: "repl" })).body.result;
  }
}

module.exports = { Session };
