//! The language server, driven through its protocol. In a test's text, `‸` marks the cursor.

mod assembly;
mod client;
mod fixes;
mod names;
mod protocol;
mod typing;
