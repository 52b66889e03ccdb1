//! Chooses the database and the secret key from a command's flags and environment. Every command
//! that needs the database starts here.

use std::{fs::File, path::PathBuf};

use clap::Args;
use toolgate_service::{PgConnectOptions, PgPool, SecretKey, workflows};

use super::environment;
use crate::{
    failure::{Failure, Result},
    storage::{
        data_dir::DataDir,
        database::Database,
        private_postgres::{self, Cluster},
        secret_key,
    },
};

#[derive(Args)]
pub struct StorageOptions {
    /// Holds the private database and the secret key [default: the user's data folder, or a
    /// system one for root]
    #[arg(long, env = "TOOLGATE_DATA_DIR", value_name = "FOLDER")]
    data_dir: Option<PathBuf>,

    /// Holds initdb and postgres, for the private database [default: searched for]
    #[arg(long, env = "TOOLGATE_PG_BIN", value_name = "FOLDER")]
    pg_bin: Option<PathBuf>,
}

pub struct Storage {
    options: StorageOptions,
    database: Option<PgConnectOptions>,
    secret_key: Option<SecretKey>,
}

impl Storage {
    /// Checks the settings and touches nothing. With a database URL and a key in the environment,
    /// the data folder is never needed.
    pub fn new(options: StorageOptions) -> Result<Self> {
        Ok(Self {
            options,
            database: environment::database()?,
            secret_key: environment::secret_key()?,
        })
    }

    /// Returns the operator's database if `DATABASE_URL` is set. Otherwise it starts the private
    /// Postgres, and creates it first if there is none.
    pub async fn database(&self) -> Result<Database> {
        match &self.database {
            Some(options) => Ok(Database::external(options.clone())),
            None => {
                let cluster = Cluster::start(self.folder()?, self.options.pg_bin.as_deref());
                Ok(Database::private(cluster.await?))
            }
        }
    }

    /// Returns the key from the environment, or else the one in the data folder, which is generated
    /// if it is missing.
    pub fn secret_key(&self) -> Result<SecretKey> {
        match &self.secret_key {
            Some(key) => Ok(key.clone()),
            None => secret_key::read_or_create(&self.folder()?, &SecretKey::generate()),
        }
    }

    /// Stores a restored key, unless there is one already.
    pub fn adopt_secret_key(&self, key: &SecretKey) -> Result<()> {
        match self.secret_key {
            Some(_) => Ok(()),
            None => secret_key::read_or_create(&self.folder()?, key).map(drop),
        }
    }

    /// Returns the key in the data folder, or `None` if the operator gives the key in the
    /// environment.
    pub fn key_in_folder(&self) -> Result<Option<SecretKey>> {
        self.secret_key.is_none().then(|| self.existing_secret_key()).transpose()
    }

    /// Like [`Self::database`], but never creates a database. The returned file is a lock, which
    /// the caller must keep until it has released the database.
    pub async fn existing_database(&self) -> Result<(Database, Option<File>)> {
        if self.database.is_some() {
            return Ok((self.database().await?, None));
        }
        let folder = DataDir::existing(self.options.data_dir.as_deref())?;
        let (database, command_lock) =
            private_postgres::open_existing(folder, self.options.pg_bin.as_deref()).await?;
        Ok((database, Some(command_lock)))
    }

    pub fn existing_secret_key(&self) -> Result<SecretKey> {
        match &self.secret_key {
            Some(key) => Ok(key.clone()),
            None => secret_key::read(&DataDir::locate(self.options.data_dir.as_deref())?),
        }
    }

    /// Finishes a replacement of the folder's key that was cut off after its commit. Returns whether
    /// there was one.
    pub async fn settle_secret_key(&self, pool: &PgPool) -> Result<bool> {
        let folder = self.folder_path().filter(|_| self.secret_key.is_none());
        let Some(next) = folder.map(|it| secret_key::read_next(&it)).transpose()?.flatten() else {
            return Ok(false);
        };
        let is_in_use = workflows::secret_key::is_in_use(pool, &next).await;
        if !is_in_use.map_err(|problem| Failure::new(problem.error))? {
            return Ok(false);
        }
        secret_key::promote_next(&self.folder()?).map(|()| true)
    }

    pub fn has_key_in_environment(&self) -> bool {
        self.secret_key.is_some()
    }

    /// Where the data folder is or would be.
    pub fn folder_path(&self) -> Option<PathBuf> {
        DataDir::locate(self.options.data_dir.as_deref()).ok()
    }

    pub fn folder(&self) -> Result<DataDir> {
        DataDir::open(self.options.data_dir.as_deref())
    }
}
