// Connects VS Code to the `parva` executable: its language server, its debugger and the command itself.
"use strict";

const path = require("node:path");
const { spawnSync } = require("node:child_process");
const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");
const { hovered } = require("./hovered.js");

const LANGUAGES = ["parva", "pvm"];

/** @type {LanguageClient | undefined} */
let client;

function settings() {
  return vscode.workspace.getConfiguration("parva");
}

/** @returns {string} */
function executable() {
  return settings().get("path") || "parva";
}

async function startServer() {
  await deactivate();
  if (spawnSync(executable(), ["--version"]).error) {
    const problem = `Cannot start "${executable()}". Install parva, or say where it is in the setting parva.path.`;
    if (await vscode.window.showErrorMessage(problem, "Open the setting")) {
      await vscode.commands.executeCommand("workbench.action.openSettings", "parva.path");
    }
    return;
  }
  // With `--stdio`, the word `lsp` cannot be taken for the name of a program.
  const server = { command: executable(), args: ["lsp", "--stdio"] };
  client = new LanguageClient("parva", "Parva", server, { documentSelector: LANGUAGES });
  await client.start();
}

/**
 * Saves the program that a menu was opened on, or else the one being edited, and gives its path.
 * @param {vscode.Uri | undefined} uri
 */
async function savedProgram(uri) {
  const document = uri ? await vscode.workspace.openTextDocument(uri) : vscode.window.activeTextEditor?.document;
  if (!document || !LANGUAGES.includes(document.languageId) || document.isUntitled) {
    vscode.window.showInformationMessage("Open a saved .pav, .pvm or .cod file first.");
    return undefined;
  }
  return !document.isDirty || (await document.save()) ? document.fileName : undefined;
}

/**
 * Runs a program in a terminal, where its input can be typed. No shell is involved, so any path will do.
 * @param {vscode.Uri | undefined} uri
 */
async function run(uri) {
  const program = await savedProgram(uri);
  if (!program) return;
  const args = [...settings().get("runArguments", []), "--", path.basename(program)];
  const execution = new vscode.ProcessExecution(executable(), args, { cwd: path.dirname(program) });
  const task = new vscode.Task({ type: "process" }, vscode.TaskScope.Workspace, path.basename(program), "parva", execution);
  task.presentationOptions = { focus: true, clear: true };
  await vscode.tasks.executeTask(task);
}

/** @param {string} program */
function launchOf(program) {
  return { type: "parva", request: "launch", name: path.basename(program), program };
}

/** @param {vscode.Uri | undefined} uri */
async function debug(uri) {
  const program = await savedProgram(uri);
  if (!program) return;
  // With nowhere to stop, there would be nothing to see.
  const isHere = (/** @type {vscode.Breakpoint} */ breakpoint) =>
    breakpoint instanceof vscode.SourceBreakpoint && breakpoint.enabled && breakpoint.location.uri.fsPath === program;
  await vscode.debug.startDebugging(undefined, { ...launchOf(program), stopOnEntry: !vscode.debug.breakpoints.some(isHere) });
}

/** @type {vscode.DebugConfigurationProvider} */
const configurations = {
  async resolveDebugConfiguration(_folder, configuration) {
    // The console is where input is typed and output appears.
    const defaults = { internalConsoleOptions: "openOnSessionStart" };
    if (configuration.type) return { ...defaults, ...configuration };
    // F5 was pressed with no launch.json.
    const program = await savedProgram(undefined);
    return program ? { ...defaults, ...configuration, ...launchOf(program) } : undefined;
  },
};

/** @type {vscode.DebugAdapterDescriptorFactory} */
const adapters = {
  createDebugAdapterDescriptor(session) {
    return new vscode.DebugAdapterExecutable(executable(), ["dap", "--stdio"], { cwd: session.workspaceFolder?.uri.fsPath });
  },
};

/** @type {vscode.EvaluatableExpressionProvider} */
const expressions = {
  provideEvaluatableExpression(document, { line, character }) {
    const found = hovered(document.lineAt(line).text, character);
    return found && new vscode.EvaluatableExpression(new vscode.Range(line, found.start, line, found.end));
  },
};

/** @param {vscode.ExtensionContext} context */
function activate(context) {
  context.subscriptions.push(
    vscode.commands.registerCommand("parva.run", run),
    vscode.commands.registerCommand("parva.debug", debug),
    vscode.debug.registerDebugConfigurationProvider("parva", configurations),
    vscode.debug.registerDebugAdapterDescriptorFactory("parva", adapters),
    vscode.languages.registerEvaluatableExpressionProvider("parva", expressions),
    vscode.workspace.onDidChangeConfiguration((change) => change.affectsConfiguration("parva.path") && startServer()),
  );
  startServer();
}

async function deactivate() {
  const running = client;
  client = undefined;
  if (running?.isRunning()) await running.stop();
}

module.exports = { activate, deactivate };
