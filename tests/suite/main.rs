//! The tests of the command, the views and the API, in one executable so that it is linked once.

mod api;
mod command;
mod docs;
mod encodings;
mod extremes;
mod flow;
mod limits;
mod messages;
mod passes;
mod streams;
#[path = "../support/mod.rs"]
mod support;
mod tiering;
mod verifier;
mod views;
