// Finds the expression under the mouse. Left to itself, VS Code would send the debugger only `a` or `i` of `a[i]`.
"use strict";

const NAME = /[\p{L}_][\p{L}\p{N}_]*/gu;

/**
 * The column after the subscripts that start at a column.
 * @param {string} line
 * @param {number} start
 */
function afterSubscripts(line, start) {
  let end = start;
  let depth = 0;
  for (let column = start; column < line.length && (depth > 0 || line[column] === "["); column++) {
    if (line[column] === "[") depth++;
    if (line[column] === "]") depth--;
    if (depth === 0) end = column + 1;
  }
  return end;
}

/**
 * The columns of the innermost name that, with its subscripts, covers a column.
 * @param {string} line
 * @param {number} column
 * @returns {{ start: number, end: number } | undefined}
 */
function hovered(line, column) {
  const candidates = [...line.matchAll(NAME)].map(({ 0: name, index = 0 }) => ({ start: index, end: afterSubscripts(line, index + name.length) }));
  return candidates.filter(({ start, end }) => start <= column && column < end).pop();
}

module.exports = { hovered };
