//! The commands file as it was last good. It is read again when it changes.

use std::{
    collections::BTreeMap,
    env,
    fs::File,
    io::Read,
    path::{Path, PathBuf},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use tokio_util::sync::CancellationToken;
use toolgate_types::{CommandList, CommandName};

use super::{
    Tenant,
    entry::{self, Entry, Item},
};
use crate::platform::crypto::digest;

const MAX_BYTES: u64 = 16 << 20;

pub struct CommandsFile {
    path: PathBuf,
    state: Mutex<State>,
    /// Held while the file is read, so that an older text cannot replace a newer one.
    reading: Mutex<()>,
}

/// An entry that is on offer.
pub(super) struct Offer {
    pub entry: Entry,
    pub digest: [u8; 32],
    /// Cancelled when the file changes or drops the entry.
    pub outdated: CancellationToken,
}

#[derive(Default)]
struct State {
    /// The digest of what was last read, or why it could not be.
    seen: Option<Result<[u8; 32], String>>,
    offers: BTreeMap<String, Arc<Offer>>,
    passed_over: Vec<String>,
    /// A sentence for each entry that cannot be used as it is written.
    faulty: Vec<String>,
    /// Why the file as it is now cannot be used.
    error: Option<String>,
}

impl CommandsFile {
    /// The error is a sentence.
    pub fn open(path: &Path) -> Result<Self, String> {
        let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        let file = Self { path, state: Mutex::default(), reading: Mutex::default() };
        file.read();
        let error = file.state().error.take();
        error.map_or(Ok(file), Err)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The folder that relative paths start from. Editors keep their file one level below it.
    pub(super) fn workspace(&self) -> &Path {
        let mut folders = self.path.ancestors().skip(1);
        let is_editors = |folder: &Path| folder.ends_with(".vscode") || folder.ends_with(".cursor");
        folders.find(|folder| !is_editors(folder)).unwrap_or(Path::new("/"))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn find(&self, tenant: &Tenant, name: &str) -> Option<Arc<Offer>> {
        self.state().offers.get(name).filter(|offer| offer.entry.serves(tenant)).cloned()
    }

    /// What is wrong with the file is for the first tenant to know, as it names others' entries.
    pub(super) fn list(&self, tenant: &Tenant) -> CommandList {
        let state = self.state();
        let offers = state.offers.iter().filter(|(_, offer)| offer.entry.serves(tenant));
        let commands = offers.map(|(name, _)| CommandName { name: name.clone() }).collect();
        match tenant.is_first {
            true => CommandList {
                commands,
                warnings: state.warnings(),
                passed_over: state.passed_over.clone(),
            },
            false => CommandList { commands, ..CommandList::default() },
        }
    }

    pub(super) fn log(&self) {
        let state = self.state();
        if state.error.is_none() {
            tracing::info!(commands = ?Vec::from_iter(state.offers.keys()), "read the commands file");
            state.passed_over.iter().for_each(|note| tracing::info!("{note}"));
        }
        state.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
    }

    /// Reads the file, and returns whether it has changed. This blocks.
    pub(super) fn read(&self) -> bool {
        let _reading = self.reading.lock().unwrap_or_else(PoisonError::into_inner);
        let mut bytes = Vec::new();
        let read = File::open(&self.path)
            .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes));
        let seen = match read {
            Ok(length) if length as u64 > MAX_BYTES => {
                Err(format!("it is over {} MiB", MAX_BYTES >> 20))
            }
            Ok(_) => Ok(digest(&bytes)),
            Err(error) => Err(error.to_string()),
        };
        if self.state().seen.replace(seen.clone()).as_ref() == Some(&seen) {
            return false;
        }
        let items =
            seen.and_then(|_| entry::parse(&bytes, self.workspace(), &|name| env::var(name).ok()));
        match items {
            Ok(items) => self.state().adopt(items),
            Err(why) => {
                let path = self.path.display();
                self.state().error =
                    Some(format!("The commands file {path} cannot be used: {why}."));
            }
        }
        true
    }
}

impl State {
    fn warnings(&self) -> Vec<String> {
        let error =
            self.error.iter().map(|error| format!("{error} Its last good version is in use."));
        error.chain(self.faulty.iter().cloned()).collect()
    }

    fn adopt(&mut self, items: BTreeMap<String, Item>) {
        let mut before = std::mem::take(&mut self.offers);
        (self.error, self.passed_over, self.faulty) = Default::default();
        for (name, item) in items {
            let offer = match item {
                Item::Command(entry) if before.get(&name).is_some_and(|it| it.entry == entry) => {
                    before.remove(&name)
                }
                Item::Command(entry) => Some(Arc::new(Offer {
                    digest: digest(serde_json::to_vec(&entry).unwrap_or_default()),
                    outdated: CancellationToken::new(),
                    entry,
                })),
                Item::PassedOver(why) => {
                    self.passed_over.push(format!("The entry {name:?} is passed over: {why}."));
                    None
                }
                Item::Faulty(why) => {
                    let kept = before.remove(&name);
                    let then =
                        if kept.is_some() { " Its last good version is in use." } else { "" };
                    self.faulty.push(format!("The entry {name:?} cannot be used: {why}.{then}"));
                    kept
                }
            };
            self.offers.extend(offer.map(|offer| (name, offer)));
        }
        before.values().for_each(|offer| offer.outdated.cancel());
    }
}
