//! Learning a server's tools, by a scan or from its SDK's manifest.

pub(crate) mod inventory;
mod manifest;
mod rescan;
mod scan_lock;

pub use manifest::{manifest_status, publish_manifest};
pub(crate) use rescan::RESCAN_PERIOD;
pub use rescan::rescan;
pub(crate) use scan_lock::fail_abandoned_scans;
