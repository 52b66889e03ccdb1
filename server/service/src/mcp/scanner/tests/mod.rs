//! The scanner against a mock on loopback. `end2end` has the real servers.

mod eras;
mod failures;
mod mock;
mod paging;
mod probe;
mod streams;
