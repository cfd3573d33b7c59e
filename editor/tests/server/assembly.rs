//! What the server does for PVM assembly.

use parva_pvm::Opcode;

use crate::client::{File, list, text};

fn addresses(marked: &str) -> Vec<(u64, String)> {
    let hints = File::assembly(marked).ask("inlayHint");
    list(&hints)
        .iter()
        .map(|hint| {
            (hint["position"]["line"].as_u64().unwrap(), text(&hint["label"]).trim().to_owned())
        })
        .collect()
}

#[test]
fn each_instruction_has_its_address() {
    let hint = |line, address: u32| (line, address.to_string());
    assert_eq!(
        addresses("ASSEM\nBEGIN\n DSP 1\n ; note\n\n7 LDC_1\nPRNS 'é'\n HALT\nEND."),
        [hint(2, 0), hint(5, 2), hint(6, 3), hint(7, 5)]
    );
    assert_eq!(addresses("LDZ 1\nPRNT\nLDC\n‸HALT"), [hint(3, 5)]);
    assert_eq!(File::parva("void main() { }").ask("inlayHint"), serde_json::json!([]));
}

#[test]
fn hover_gives_the_stack_effect_and_the_address() {
    let hover = File::assembly("DSP 1\nLDA 0\n  ld‸xa ; note").hover();
    assert!(
        hover.contains("`… array number → … address`")
            && hover.contains("address 4, and takes one word"),
        "{hover}"
    );
    assert!(File::assembly("NOP\nBRN ‸3\nHALT").hover().contains("It goes to `HALT` on line 3"));
    assert!(File::assembly("NOP\nl: BRN ‸l").hover().contains("address 1"));
    assert_eq!(File::assembly("NOP ; ‸HALT").hover(), "");
    for mnemonic in Opcode::mnemonics() {
        assert!(File::assembly(&format!("‸{mnemonic}")).hover().contains('→'), "{mnemonic}");
    }
}

#[test]
fn labels_and_variables_are_names() {
    let file = File::assembly("top: LDA top\n WRONG\n BZE ‸TOP\n BRN top ; top");
    assert_eq!(
        file.marking(list(&file.ask("references"))),
        "«top»: LDA top\n WRONG\n BZE «TOP»\n BRN «top» ; top"
    );
    assert_eq!(
        file.renamed("again").unwrap(),
        "again: LDA top\n WRONG\n BZE again\n BRN again ; top"
    );
    assert_eq!(list(&file.ask("documentSymbol")).len(), 2);

    let file = File::assembly("LDL a\nSTL ‸b\nLDA B");
    assert_eq!(file.renamed("c").unwrap(), "LDL a\nSTL c\nLDA c");
    assert!(file.renamed("A").is_err());
}

#[test]
fn a_branch_by_number_leads_to_its_instruction() {
    let file = File::assembly("LDC 1\nPRNI\nBRN ‸2");
    assert_eq!(file.marking(&[file.ask("definition")]), "LDC 1\n«PRNI»\nBRN 2");
}

#[test]
fn completion_and_signature_help_go_by_the_field() {
    assert_eq!(File::assembly("top: LDL n\n BZE ‸").completions(), ["top"]);
    assert_eq!(File::assembly("top: LDL n\n STL ‸").completions(), ["n"]);
    assert_eq!(File::assembly("ADD ‸").completions(), [""; 0]);
    let file = File::assembly("4 top: STR.L‸");
    let items = file.ask("completion");
    assert_eq!(list(&items).len(), Opcode::mnemonics().count());
    assert_eq!(file.marking(&[items[0]["textEdit"].clone()]), "4 top: «STR.L»");
    assert_eq!(
        File::assembly("BRN ‸").ask("signatureHelp")["signatures"][0]["label"],
        "BRN target"
    );
}
