//! Writes what was found about one pair, as text or as JSON.

use std::path::Path;

use parva_pvm::text::{clip, quote};
use serde_json::{Value, json};

use super::difference::{Difference, Place, Side};
use super::observation::End;
use super::search::Tally;
use crate::command::console::{json_line, printable};

pub struct Report {
    pub source: String,
    pub listing: String,
    pub finding: Finding,
    /// About the listing, one to a line.
    pub warnings: Vec<String>,
    pub tally: Tally,
}

pub enum Finding {
    Alike,
    Different(Box<Difference>),
    /// The result's name, and the messages that explain it.
    NotCompared(&'static str, Vec<String>),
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

impl Report {
    pub fn new(source: &Path, listing: &Path) -> Report {
        Report {
            source: source.to_string_lossy().into_owned(),
            listing: listing.to_string_lossy().into_owned(),
            finding: Finding::Alike,
            warnings: Vec::new(),
            tally: Tally::default(),
        }
    }

    pub fn text(&self) -> String {
        let (verdict, mut lines) = match &self.finding {
            Finding::Alike => ("alike", Vec::new()),
            Finding::Different(difference) => ("different", self.explain(difference)),
            Finding::NotCompared("source-refused", why) => {
                ("not compared, since we refuse the source", why.clone())
            }
            Finding::NotCompared("listing-refused", why) => {
                ("not compared, since we refuse the listing", why.clone())
            }
            Finding::NotCompared(_, why) => ("not compared", why.clone()),
        };
        lines.extend(self.warnings.iter().cloned());
        if self.tally.inputs > 0 {
            lines.extend(self.coverage());
        }
        let heading = printable(&format!("{} and {}: {verdict}", self.source, self.listing));
        lines.iter().fold(heading + "\n", |text, line| format!("{text}  {}\n", printable(line)))
    }

    fn coverage(&self) -> Vec<String> {
        let Tally { inputs, are_invented, cut, reached, total, steps: [ours, theirs] } = self.tally;
        let inputs = counted(inputs, if are_invented { "made-up input" } else { "run" });
        let mut lines = vec![
            format!(
                "{inputs} reached {reached} of the listing's {total} instructions ({}%)",
                100 * reached / total
            ),
            format!("instructions run: {ours} by the source, {theirs} by the listing"),
        ];
        if cut > 0 {
            lines.push(format!(
                "{} did not end, and could be compared only up to a limit; see --max-steps",
                counted(cut, "run")
            ));
        }
        lines
    }

    fn explain(&self, difference: &Difference) -> Vec<String> {
        let [ours, theirs] = &difference.sides;
        let in_source = |place: &Place| format!("{}:{}: {}", self.source, place.line, place.text);
        let in_listing = |place: &Place| {
            format!("{}:{}, address {}: {}", self.listing, place.line, place.address, place.text)
        };
        let mut lines = vec![match difference.input.as_str() {
            "" => "with no input".to_owned(),
            input => format!("with the input {}", quote(&clip(input, 2000))),
        }];
        if let Some(line) = difference.output_line {
            lines.push(format!("line {line} of the output differs"));
            let wrote = |side: &Side, place: Option<String>| match place {
                Some(place) => format!("writes {} at {place}", quote(&side.output)),
                None => format!("writes {} and no more", quote(&side.output)),
            };
            lines
                .push(format!("  the source {}", wrote(ours, ours.writer.as_ref().map(in_source))));
            lines.push(format!(
                "  the listing {}",
                wrote(theirs, theirs.writer.as_ref().map(in_listing))
            ));
        }
        if ours.end != theirs.end || difference.output_line.is_some() && theirs.writer.is_none() {
            let place = ours.recent.last().filter(|_| ours.end != End::Finished).map(in_source);
            lines.push(format!(
                "the source {}{}",
                ending(&ours.end),
                place.map_or(String::new(), |place| format!(", at {place}"))
            ));
            lines.push(format!("the listing {}; its last instructions are", ending(&theirs.end)));
            lines.extend(theirs.recent.iter().map(|place| format!("  {}", in_listing(place))));
        }
        lines
    }

    pub fn json(&self) -> String {
        let Tally { inputs, cut, reached, total, steps: [ours, theirs], .. } = self.tally;
        let (result, messages, difference) = match &self.finding {
            Finding::Alike => ("alike", &[][..], None),
            Finding::Different(difference) => ("different", &[][..], Some(difference)),
            Finding::NotCompared(result, why) => (*result, &why[..], None),
        };
        let difference = difference.map(|difference| {
            json!({
                "input": difference.input,
                "output_line": difference.output_line,
                "source": side_json(&difference.sides[0]),
                "listing": side_json(&difference.sides[1]),
            })
        });
        json_line(&json!({
            "source": self.source,
            "listing": self.listing,
            "result": result,
            "difference": difference,
            "errors": messages,
            "warnings": self.warnings,
            "inputs": inputs,
            "inputs_cut_short": cut,
            "instructions": total,
            "instructions_reached": reached,
            "steps": { "source": ours, "listing": theirs },
        }))
    }
}

fn side_json(side: &Side) -> Value {
    let place =
        |place: &Place| json!({ "line": place.line, "address": place.address, "text": place.text });
    json!({
        "output": side.output,
        "written_at": side.writer.as_ref().map(place),
        "ending": ending(&side.end),
        "last_instructions": Vec::from_iter(side.recent.iter().map(place)),
    })
}
