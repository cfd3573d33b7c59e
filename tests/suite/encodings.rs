//! Source, assembly and input, in each form that an editor may have saved them.

use crate::support::Folder;

const SOURCE: &str =
    "void main() { // é\nstring s;\u{a0}read(s);\nwrite(\"é€\", s, length(s), eof()); }\n";
const ASSEMBLY: &str = "; é\nPRNS\u{a0}\"é€\"\nHALT\n";
const INPUT: &str = "ñ€\n";

fn check(encode: impl Fn(&str) -> Vec<u8>) {
    Folder::with("p.pav", encode(SOURCE)).run_on("p.pav", encode(INPUT)).prints("é€ñ€ 2 true  ");
    Folder::with("p.pvm", encode(ASSEMBLY)).run("p.pvm").prints("é€");
    Folder::with("p.pav", encode("void main() {\n\n  é;\n}")).run("p.pav").fails(1, "p.pav:3:3");
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect()
}

#[test]
fn utf8() {
    check(|text| text.into());
}

#[test]
fn utf8_with_a_mark() {
    check(|text| format!("\u{feff}{text}").into());
}

#[test]
fn utf16_little_endian() {
    check(|text| utf16(&text.replace('\n', "\r\n"), u16::to_le_bytes));
}

#[test]
fn utf16_big_endian() {
    check(|text| utf16(text, u16::to_be_bytes));
}

#[test]
fn windows_1252() {
    check(|text| text.chars().map(|c| if c == '€' { 0x80 } else { c as u8 }).collect());
}

#[test]
fn cr_lf() {
    check(|text| text.replace('\n', "\r\n").into());
}

#[test]
fn cr_alone() {
    check(|text| text.replace('\n', "\r").into());
}

#[test]
fn no_final_line_end() {
    check(|text| text.trim_end().into());
}

#[test]
fn a_final_ctrl_z() {
    check(|text| format!("{}\x1a", text.trim_end()).into());
}
