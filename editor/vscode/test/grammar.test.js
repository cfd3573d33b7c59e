// Colours text with VS Code's own tokeniser.
"use strict";

const assert = require("node:assert/strict");
const fs = require("node:fs");
const path = require("node:path");
const { test } = require("node:test");
const oniguruma = require("vscode-oniguruma");
const textmate = require("vscode-textmate");
const { contributes } = require("../package.json");

const read = (name) => fs.readFileSync(path.join(__dirname, "..", name), "utf8");

const registry = new textmate.Registry({
  onigLib: oniguruma.loadWASM(fs.readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm")).buffer).then(() => oniguruma),
  loadGrammar: async (scope) => JSON.parse(read(contributes.grammars.find((grammar) => grammar.scopeName === scope).path)),
});

// Each piece of the text that is not white space, with its innermost scope.
async function tokens(language, text) {
  const grammar = await registry.loadGrammar(`source.${language}`);
  let state = textmate.INITIAL;
  return text.split("\n").flatMap((line) => {
    const result = grammar.tokenizeLine(line, state);
    state = result.ruleStack;
    return result.tokens.map((token) => [line.slice(token.startIndex, token.endIndex).trim(), token.scopes.at(-1)]);
  }).filter(([piece]) => piece);
}

// The pieces that have a kind of scope, with `|` between them.
async function having(kind, language, text) {
  return (await tokens(language, text)).filter(([, scope]) => scope.startsWith(kind)).map(([piece]) => piece).join("|");
}

test("every reserved word in the manual is coloured, and no name that has one in it", async () => {
  const reserved = read("../../docs/language.md").match(/Reserved: `([^`]+)`/)[1].split(/\s+/);
  assert.ok(reserved.length > 30);
  for (const word of reserved) {
    assert.match((await tokens("parva", word))[0][1], /^(keyword|storage|constant\.language)/, word);
    assert.equal(await having("variable", "parva", `${word}é x${word} ${word}_1`), `${word}é|x${word}|${word}_1`);
  }
});

test("words that are not reserved go by their places", async () => {
  const text = "string s; string[] all = new string[2]; int to = 1, string; for i = to to in[0] for c in ('a') string++;";
  assert.equal(await having("storage.type", "parva", text), "string|string|string|int");
  assert.equal(await having("keyword.control", "parva", text), "for|to|for|in");
});

test("comments, literals, pragmas and calls", async () => {
  const text = '$C+ /* "a\nif */ größe(12, "// \\" b", \'\\\'\'); // while\n"open\nx1';
  assert.equal(await having("comment", "parva", text), '/*|"a|if|*/|// while');
  assert.equal(await having("constant", "parva", text), "12|\\\"|\\'");
  assert.equal(await having("keyword", "parva", text), "$C+");
  assert.equal(await having("entity.name.function", "parva", text), "größe");
  assert.equal(await having("variable", "parva", text), "x1");
});

test("the fields of a line of assembly", async () => {
  const text = 'ASSEM\n { 12 } top: ldc -1 push it\n14 BZE top ; done\n LDC_1 7\n STL sum\n PRNS "a ; \\" b" note: x\n; LDC 1\nEND.';
  assert.equal(await having("keyword", "pvm", text), "ASSEM|ldc|BZE|LDC_1|STL|PRNS|END.");
  assert.equal(await having("constant", "pvm", text), "{ 12 }|-1|14");
  assert.equal(await having("entity", "pvm", text), "top|top");
  assert.equal(await having("variable", "pvm", text), "sum");
  assert.equal(await having("string", "pvm", text), '"a ; \\" b"');
  assert.equal(await having("comment", "pvm", text), "push it|; done|7|note: x|; LDC 1");
});

test("the grammar knows which instructions have operands", async () => {
  const table = [...read("../../pvm/src/instruction.rs").matchAll(/^ {4}\w+ "([A-Z0-9.]+)" (None|Number|Target|Text) /gm)];
  assert.ok(table.length > 90);
  const scopes = { None: /^comment/, Number: /^constant/, Target: /^constant/, Text: /^string/ };
  for (const [, mnemonic, kind] of table) {
    const [first, second] = await tokens("pvm", `${mnemonic} ${kind === "Text" ? "'a'" : "1"}`);
    assert.deepEqual([first[0], /^keyword/.test(first[1]), scopes[kind].test(second[1])], [mnemonic, true, true]);
  }
});
