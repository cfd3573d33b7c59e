-- Edits files in Neovim, set up by the manual's own lines, with `parva` on the path.
--
--   nvim --headless --clean -n -c "luafile editor/neovim/test.lua"

local function expect(found, expected)
  assert(vim.deep_equal(found, expected), "expected " .. vim.inspect(expected) .. ", found " .. vim.inspect(found))
end

local function wait_for(what, condition)
  assert(vim.wait(20000, condition, 10), "waited in vain for " .. what)
end

local function line(number)
  return vim.api.nvim_buf_get_lines(0, number - 1, number, true)[1]
end

local function point_at(number, word)
  vim.api.nvim_win_set_cursor(0, { number, assert(line(number):find(word, 1, true)) - 1 })
end

local function ask(method, extra)
  local parameters = vim.tbl_extend("force", vim.lsp.util.make_position_params(0, "utf-16"), extra or {})
  local _, response = next(assert(vim.lsp.buf_request_sync(0, "textDocument/" .. method, parameters, 20000)))
  return assert(response.result, method .. " gave " .. vim.inspect(response))
end

local function field(name, items)
  return vim.tbl_map(function(item) return item[name] end, items)
end

-- The text that each message underlines.
local function underlined()
  return vim.tbl_map(function(found) return line(found.lnum + 1):sub(found.col + 1, found.end_col) end, vim.diagnostic.get(0))
end

local function edit(extension, text)
  local path = vim.fn.tempname() .. " é" .. extension
  local file = assert(io.open(path, "wb"))
  file:write(text)
  file:close()
  vim.cmd("edit " .. vim.fn.fnameescape(path))
  wait_for("messages", function() return #vim.diagnostic.get(0) > 0 end)
end

local function test_source()
  edit(".pav", table.concat({
    "int twice(int n) { return 2 * n; }",
    "void main() {",
    "  int größe = 1;",
    '  write("😀", twice(größe), gröse);',
    "}",
  }, "\r\n") .. "\r\n")
  expect(vim.bo.fileformat, "dos")
  expect(underlined(), { "gröse" })

  point_at(4, "twice")
  assert(ask("hover").contents.value:find("int twice(int n)", 1, true))
  expect(field("name", ask("documentSymbol")), { "twice", "main" })
  point_at(4, "größe")
  expect(#ask("references", { context = { includeDeclaration = true } }), 2)
  expect(ask("signatureHelp").signatures[1].label, "int twice(int n)")
  assert(vim.tbl_contains(field("label", ask("completion")), "größe"))
  vim.lsp.buf.definition()
  wait_for("the jump", function() return vim.deep_equal(vim.api.nvim_win_get_cursor(0), { 3, 6 }) end)

  point_at(4, "gröse")
  vim.ui.select = function(items, _, choose) choose(items[1], 1) end
  vim.lsp.buf.code_action()
  wait_for("the fix", function() return #vim.diagnostic.get(0) == 0 end)
  point_at(3, "größe")
  vim.lsp.buf.rename("size")
  wait_for("the rename", function() return line(3) == "  int size = 1;" end)
  expect(line(4), '  write("😀", twice(size), size);')

  vim.cmd("normal! 4GA write(𝑥);")
  wait_for("a message about what was typed", function() return #vim.diagnostic.get(0) > 0 end)
  expect(underlined(), { "𝑥" })
end

local function test_assembly()
  edit(".pvm", "0 LDC 7\n2 PRNI\n4 HALT\n")
  expect(underlined(), { "4" })
  local whole = { start = { line = 0, character = 0 }, ["end"] = { line = 3, character = 0 } }
  expect(field("label", ask("inlayHint", { range = whole })), { "0", "2", "3" })
  point_at(2, "PRNI")
  assert(ask("hover").contents.value:find("address 2", 1, true))
end

local function test_new_buffer()
  vim.cmd("enew!")
  vim.api.nvim_buf_set_lines(0, 0, -1, true, { "void main() {", "write(x);", "}" })
  vim.cmd("write " .. vim.fn.fnameescape(vim.fn.tempname() .. "UP.PAV"))
  wait_for("messages in a new buffer", function() return #vim.diagnostic.get(0) > 0 end)
  expect({ vim.bo.filetype, vim.bo.commentstring }, { "parva", "// %s" })
  vim.lsp.util.apply_text_edits(ask("formatting", { options = { tabSize = 2, insertSpaces = true } }), vim.fn.bufnr(), "utf-16")
  expect(line(2), "  write(x);")
  assert(#ask("semanticTokens/full").data > 0)
end

local passed, problem = xpcall(function()
  local manual = table.concat(vim.fn.readfile("docs/editors.md"), "\n")
  assert(loadstring(manual:match("```lua file=init.lua\n(.-)```")))()
  test_source()
  test_assembly()
  test_new_buffer()
end, debug.traceback)
io.stderr:write("\nNeovim: ", passed and "ok" or problem, "\n")
vim.cmd(passed and "qall!" or "cquit!")
