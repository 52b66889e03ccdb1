//! Learning a server's tools, by a scan or from its SDK's manifest.

pub(crate) mod inventory;
pub(crate) mod look;
mod manifest;
mod rescan;
mod scan_lock;
mod survey;
pub(crate) mod tool_list;

pub use manifest::manifest_status;
pub(crate) use manifest::record_manifest;
pub(crate) use rescan::{RESCAN_PERIOD, rescan_soon};
pub use rescan::{rescan, rescan_due};
pub(crate) use scan_lock::fail_abandoned_scans;
pub(crate) use survey::recheck;
