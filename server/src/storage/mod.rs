//! Where an installation keeps its data: the data folder, the secret key and the database, which is
//! either the operator's own or a private Postgres that this process runs.
//!
//! Nothing here reads flags or settings. The command line does that, and passes the choices in.

pub mod data_dir;
pub mod database;
pub mod private_postgres;
pub mod secret_key;
