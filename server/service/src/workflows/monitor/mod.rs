//! What an admin reads of the history. The history wing stores it, and knows nothing of admins.

pub mod audit;
pub mod calls;
pub mod drift;
