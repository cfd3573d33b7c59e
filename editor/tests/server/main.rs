//! The language server, driven through its protocol. In a test's text, `‸` marks the cursor.

mod assembly;
mod capabilities;
mod client;
mod fixes;
mod layout;
mod names;
mod protocol;
mod typing;
