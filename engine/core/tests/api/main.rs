//! The stack effect and the errors of every function of the interface, chapter by chapter.

mod access;
mod arguments;
mod auxiliary;
mod calls;
mod debug;
mod debugger;
mod failures;
mod manual;
mod stack;
mod state;
mod states;
mod tables;
mod threads;
mod userdata;
