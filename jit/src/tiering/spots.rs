//! The places where compiled code may take over from the interpreter, and the state of each.

use parva_pvm::Word;
use parva_pvm::verifier::{FunctionId, Verified};

use super::policy::Progress;
use crate::native::Entry;

const PAST_VISITS_PER_QUIET_VISIT: u64 = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spot {
    Function(FunctionId),
    /// The target of a backward branch.
    Loop(usize),
}

#[derive(Clone)]
pub struct State {
    pub spot: Spot,
    pub progress: Progress,
    /// The visit at which to ask the policy again.
    pub due: u64,
    /// Its newest code.
    pub code: Option<Entry>,
    /// The same, unless that has been withdrawn.
    pub entry: Option<Entry>,
    /// Whether the last decision was that compiling it would cost too much.
    pub is_postponed: bool,
    pub settings: Vec<Setting>,
}

/// A global that a spot's code reads and does not write. When it changes, it may have done so for the last time.
#[derive(Clone)]
pub struct Setting {
    pub address: usize,
    pub value: Word,
    /// After this many more changes it is taken to be no setting, and is no longer looked at.
    pub changes_left: u8,
}

pub struct Spots {
    threshold: u32,
    /// For each function and for each instruction, its position in `states` counted from 1, or else 0.
    /// Pages that stay zero take no memory.
    functions: Vec<u32>,
    loops: Vec<u32>,
    states: Vec<State>,
}

impl Spot {
    /// The instruction at which its code is entered.
    pub fn start(self, verified: &Verified) -> usize {
        match self {
            Spot::Function(id) => verified.functions[id].cfg.entry,
            Spot::Loop(at) => at,
        }
    }
}

impl Spots {
    pub fn new(verified: &Verified, threshold: u32) -> Self {
        Spots {
            threshold,
            functions: vec![0; verified.functions.len()],
            loops: vec![0; verified.program.code().len()],
            states: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn state(&mut self, spot: Spot) -> &mut State {
        let position = match *self.position(spot) {
            0 => self.add(spot),
            known => known,
        };
        &mut self.states[position as usize - 1]
    }

    /// Those of the spots that have been visited or asked about.
    pub fn states(&self) -> &[State] {
        &self.states
    }

    #[inline(always)]
    fn position(&mut self, spot: Spot) -> &mut u32 {
        match spot {
            Spot::Function(id) => &mut self.functions[id.as_u32() as usize],
            Spot::Loop(at) => &mut self.loops[at],
        }
    }

    #[cold]
    fn add(&mut self, spot: Spot) -> u32 {
        self.states.push(State {
            spot,
            progress: Progress::default(),
            due: self.threshold.into(),
            code: None,
            entry: None,
            is_postponed: false,
            settings: Vec::new(),
        });
        let position = self.states.len() as u32;
        *self.position(spot) = position;
        position
    }
}

impl State {
    /// How many of the next visits the interpreter may keep to itself. They are few enough, beside
    /// those so far, that counting them too soon misleads nothing.
    #[inline]
    pub fn may_go_unreported(&self) -> u8 {
        if self.code.is_some() {
            return 0;
        }
        let visits = self.progress.visits;
        let before_due = self.due.saturating_sub(visits + 1);
        before_due.min(visits / PAST_VISITS_PER_QUIET_VISIT).min(u8::MAX.into()) as u8
    }

    pub fn ask_again_after(&mut self, visits: u64) {
        self.due = self.progress.visits.saturating_add(visits);
    }

    #[inline]
    pub fn has_changed_setting(&self, words: &[Word]) -> bool {
        self.settings.iter().any(|setting| words[setting.address] != setting.value)
    }

    pub fn update_settings(&mut self, words: &[Word]) {
        for setting in &mut self.settings {
            let old = std::mem::replace(&mut setting.value, words[setting.address]);
            setting.changes_left -= u8::from(old != setting.value);
        }
        self.settings.retain(|setting| setting.changes_left > 0);
    }
}
