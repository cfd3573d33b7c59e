//! Writes what was found about one program, as text or as JSON.

use std::path::Path;

use parva_pvm::text::{clip, quote};
use serde_json::{Value, json};

use super::findings::{Difference, Finding, MachineSide, Obstacle, Place, Side, Tally, Theirs};
use super::observation::End;
use crate::command::console::{json_line, printable};

pub struct Report {
    pub source: String,
    pub listing: Option<String>,
    pub against: Against,
    pub finding: Finding,
    /// About the listing, one to a line.
    pub warnings: Vec<String>,
    /// What may explain the finding.
    pub notes: Vec<String>,
    pub tally: Tally,
}

/// What our compiler and machine are compared with.
#[derive(Clone, Copy, PartialEq)]
pub enum Against {
    Listing,
    Compiler,
    Machine,
    /// The student's machine, after their compiler's listing has been found alike.
    Both,
}

fn counted(count: u32, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn ending(end: &End) -> String {
    match end {
        End::Finished => "finishes".to_owned(),
        End::Failed(fault) => format!("fails with {}: {fault}", fault.kind()),
        End::Cut => "is still running at the limit".to_owned(),
    }
}

fn as_instruction(file: &str, place: &Place) -> String {
    format!("{file}:{}, address {}: {}", place.line, place.address, place.instruction)
}

/// A place as it was written: a line of Parva, or an instruction.
fn as_written(file: &str, place: &Place) -> String {
    match &place.source_line {
        Some(text) => format!("{file}:{}: {text}", place.line),
        None => as_instruction(file, place),
    }
}

fn writes(who: &str, output: &str, goes_on: bool) -> String {
    format!("  {who} writes {}{}", quote(output), if goes_on { "" } else { " and no more" })
}

fn side_writes(who: &str, file: &str, side: &Side) -> String {
    let place = side.writer.as_ref().map(|place| format!(" at {}", as_written(file, place)));
    writes(who, &side.output, side.goes_on) + &place.unwrap_or_default()
}

fn side_ends(who: &str, file: &str, side: &Side) -> String {
    let place = side.recent.last().filter(|_| side.end != End::Finished);
    let place = place.map(|place| format!(", at {}", as_written(file, place)));
    format!("{who} {}{}", ending(&side.end), place.unwrap_or_default())
}

fn listed(file: &str, places: &[Place]) -> Vec<String> {
    places.iter().map(|place| format!("  {}", as_instruction(file, place))).collect()
}

impl Report {
    pub fn new(source: &Path, against: Against) -> Report {
        Report {
            source: source.to_string_lossy().into_owned(),
            listing: None,
            against,
            finding: Finding::Undecided,
            warnings: Vec::new(),
            notes: Vec::new(),
            tally: Tally::default(),
        }
    }

    pub fn is_alike(&self) -> bool {
        matches!(self.finding, Finding::Alike | Finding::BothRefuse(_))
    }

    fn result(&self) -> &'static str {
        match self.finding {
            Finding::Alike | Finding::BothRefuse(_) => "alike",
            Finding::Undecided => "undecided",
            Finding::Different(_) | Finding::OnlyOneRefuses(_) => "different",
            Finding::NotCompared(Obstacle::SourceRefused, _) => "source-refused",
            Finding::NotCompared(Obstacle::ListingRefused, _) => "listing-refused",
            Finding::NotCompared(Obstacle::NotRun, _) => "not-run",
        }
    }

    fn messages(&self) -> &[String] {
        match &self.finding {
            Finding::Alike | Finding::Undecided | Finding::Different(_) => &[],
            Finding::BothRefuse(lines)
            | Finding::OnlyOneRefuses(lines)
            | Finding::NotCompared(_, lines) => lines,
        }
    }

    fn is_of_machine(&self) -> bool {
        matches!(self.against, Against::Machine | Against::Both)
    }

    /// The file whose instructions the report speaks of.
    fn code_file(&self) -> &str {
        self.listing.as_ref().unwrap_or(&self.source)
    }

    pub fn text(&self) -> String {
        let other = match self.against {
            Against::Listing => self.code_file(),
            Against::Compiler => "your compiler",
            Against::Both if self.is_alike() => "your compiler and machine",
            Against::Machine | Against::Both => "your machine",
        };
        let verdict = match self.finding {
            Finding::NotCompared(Obstacle::SourceRefused, _) => {
                "not compared, since we refuse the source"
            }
            Finding::NotCompared(Obstacle::ListingRefused, _) => {
                "not compared, since we refuse the listing"
            }
            Finding::NotCompared(Obstacle::NotRun, _) => "not compared",
            _ => self.result(),
        };
        let mut lines = match &self.finding {
            Finding::Different(difference) => self.explain(difference),
            Finding::Undecided => {
                vec!["no run got far enough for anything to be compared".to_owned()]
            }
            _ => self.messages().to_vec(),
        };
        lines.extend(self.notes.iter().map(|note| format!("note: {note}")));
        lines.extend(self.warnings.iter().cloned());
        if self.tally.inputs > 0 {
            lines.extend(self.coverage());
        }
        let heading = printable(&format!("{} and {other}: {verdict}", self.source));
        lines.iter().fold(heading + "\n", |text, line| format!("{text}  {}\n", printable(line)))
    }

    fn coverage(&self) -> Vec<String> {
        let Tally { inputs, are_invented, cut, not_tried, reached, total, .. } = self.tally;
        let inputs = counted(inputs, if are_invented { "made-up input" } else { "run" });
        let whose = if self.listing.is_some() { "listing's" } else { "program's" };
        let percent = 100 * reached / total;
        let mut lines = vec![format!(
            "{inputs} reached {reached} of the {whose} {total} instructions ({percent}%)"
        )];
        if !self.is_of_machine() {
            let [ours, theirs] = self.tally.steps;
            lines.push(format!("instructions run: {ours} by the source, {theirs} by the listing"));
        }
        if cut > 0 {
            let runs = counted(cut, "run");
            lines.push(format!(
                "{runs} did not end, and could be compared only up to a limit; see --max-time"
            ));
        }
        if not_tried > 0 && !matches!(self.finding, Finding::Different(_)) {
            lines.push(format!(
                "there was no time for {}; see --max-time",
                counted(not_tried, "more input")
            ));
        }
        lines
    }

    fn explain(&self, difference: &Difference) -> Vec<String> {
        let mut lines = vec![match difference.input.as_str() {
            "" => "with no input".to_owned(),
            input => format!("with the input {}", quote(&clip(input, 2000))),
        }];
        lines.extend(
            difference.output_line.map(|line| format!("line {line} of the output differs")),
        );
        lines.extend(match &difference.theirs {
            Theirs::Listing(theirs) => self.explain_listing(difference, theirs),
            Theirs::Machine(theirs) => self.explain_machine(difference, theirs),
        });
        lines
    }

    fn explain_listing(&self, difference: &Difference, theirs: &Side) -> Vec<String> {
        let ours = &difference.ours;
        let outputs_differ = difference.output_line.is_some();
        let mut lines = Vec::new();
        if outputs_differ {
            lines.push(side_writes("the source", &self.source, ours));
            lines.push(side_writes("the listing", self.code_file(), theirs));
        }
        if ours.end != theirs.end || outputs_differ && !theirs.goes_on {
            lines.push(side_ends("the source", &self.source, ours));
            lines.push(format!("the listing {}; its last instructions are", ending(&theirs.end)));
            lines.extend(listed(self.code_file(), &theirs.recent));
        }
        lines
    }

    fn explain_machine(&self, difference: &Difference, theirs: &MachineSide) -> Vec<String> {
        let file = self.code_file();
        let mut lines = Vec::new();
        if difference.output_line.is_some() {
            lines.push(side_writes("our machine", file, &difference.ours));
            lines.push(writes("your machine", &theirs.output, theirs.goes_on));
        }
        if theirs.ends_otherwise {
            lines.push(side_ends("our machine", file, &difference.ours));
            let and_says = if theirs.messages.is_empty() { "" } else { "; it says" };
            lines.push(format!("your machine {}{and_says}", theirs.ending));
            lines.extend(theirs.messages.iter().cloned());
        }
        if theirs.suspects.is_empty() {
            lines.push("our last instructions before the difference are".to_owned());
            lines.extend(listed(file, &theirs.leading));
        } else {
            lines.push(
                "look first at these, since no run that agreed used them in this way".to_owned(),
            );
            lines.extend(listed(file, &theirs.suspects));
        }
        lines
    }

    pub fn json(&self) -> String {
        let Tally { inputs, cut, not_tried, reached, total, steps: [ours, theirs], .. } =
            self.tally;
        let difference = match &self.finding {
            Finding::Different(difference) => Some(difference_json(difference)),
            _ => None,
        };
        let against = match self.against {
            Against::Listing => "listing",
            Against::Compiler => "compiler",
            Against::Machine | Against::Both => "machine",
        };
        json_line(&json!({
            "source": self.source,
            "listing": self.listing,
            "result": self.result(),
            "difference": difference,
            "errors": self.messages(),
            "warnings": self.warnings,
            "inputs": inputs,
            "inputs_cut_short": cut,
            "instructions": total,
            "instructions_reached": reached,
            "steps": { "source": ours, "listing": theirs },
            "against": against,
            "inputs_not_tried": not_tried,
            "notes": self.notes,
        }))
    }
}

fn difference_json(difference: &Difference) -> Value {
    let (name, theirs) = match &difference.theirs {
        Theirs::Listing(side) => ("listing", side_json(side)),
        Theirs::Machine(side) => ("machine", machine_json(side)),
    };
    json!({
        "input": difference.input,
        "output_line": difference.output_line,
        "source": side_json(&difference.ours),
        name: theirs,
    })
}

fn place_json(place: &Place) -> Value {
    let text = place.source_line.as_ref().unwrap_or(&place.instruction);
    json!({ "line": place.line, "address": place.address, "text": text, "instruction": place.instruction })
}

fn side_json(side: &Side) -> Value {
    json!({
        "output": side.output,
        "written_at": side.writer.as_ref().map(place_json),
        "ending": ending(&side.end),
        "last_instructions": Vec::from_iter(side.recent.iter().map(place_json)),
    })
}

fn machine_json(side: &MachineSide) -> Value {
    json!({
        "output": side.output,
        "ending": side.ending,
        "messages": Vec::from_iter(side.messages.iter().map(|line| line.trim_start())),
        "suspects": Vec::from_iter(side.suspects.iter().map(place_json)),
    })
}
