//! Parva in an editor: a language server and a debugger, for source and for PVM assembly.
//!
//! Neither knows the languages itself. They ask the front end, the assembler and the interpreter, and
//! put the answers into the terms of their protocols. This crate is a part of `parva` and has no
//! stable interface of its own.

#![forbid(unsafe_code)]

pub mod debugger;
pub mod framing;
pub mod language;
mod positions;
mod uris;
