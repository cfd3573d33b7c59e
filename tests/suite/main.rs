//! The tests of the command, the views and the API, in one executable so that it is linked once.

mod advice;
mod api;
#[path = "../../benches/scaling/class.rs"]
mod class;
mod command;
mod comparing;
mod docs;
mod editor;
mod encodings;
mod extremes;
mod flow;
mod layers;
mod limits;
mod marking;
mod marking_options;
mod memory;
mod messages;
mod own_tools;
mod passes;
mod phases;
mod private_opcodes;
mod remarks;
mod slips;
mod spellings;
mod stand_in;
mod stopping;
mod streams;
#[path = "../support/mod.rs"]
mod support;
mod tiering;
mod untidy_class;
mod verifier;
mod views;
