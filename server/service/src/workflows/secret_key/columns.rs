//! Every column that holds sealed values, and how to seal them anew.

use sqlx::{AssertSqlSafe, PgConnection};
use toolgate_types::Problem;

use crate::{
    Result, SecretKey,
    platform::crypto::{BOUND_MARK, Purpose},
};

pub(super) struct Column {
    table: &'static str,
    name: &'static str,
    /// SQL for the text to which a row's value is bound. It is unique in the table.
    row: &'static str,
    purpose: Purpose,
}

const fn column(
    table: &'static str,
    name: &'static str,
    row: &'static str,
    purpose: Purpose,
) -> Column {
    Column { table, name, row, purpose }
}

pub(super) const COLUMNS: [Column; 10] = [
    column("signing_keys", "sealed_key", "kid", Purpose::SigningKey),
    column("users", "sealed_totp", "id::text", Purpose::Totp),
    column("providers", "sealed_secret", "tenant_id::text", Purpose::ProviderSecret),
    column("gateways", "sealed_headers", "rs_id::text", Purpose::UpstreamHeaders),
    column("gateways", "sealed_client_secret", "rs_id::text", Purpose::UpstreamClientSecret),
    column("upstream_clients", "sealed_client", "rs_id::text", Purpose::UpstreamClient),
    column("connections", "sealed_credential", "rs_id || ' ' || user_id", Purpose::Connection),
    column(
        "connection_attempts",
        "sealed_attempt",
        "encode(hash, 'hex')",
        Purpose::ConnectionAttempt,
    ),
    column("portal_mail", "sealed_message", "box || ' ' || number", Purpose::PortalMail),
    column("approvals", "sealed_arguments", "id::text", Purpose::CallArguments),
];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Which {
    All,
    /// Those that name neither their key nor their row. One that does not open is left as it is.
    Unbound,
}

impl Column {
    pub fn table(&self) -> &'static str {
        self.table
    }

    /// Opens the values with `old`, and seals them with `new`. Returns their rows.
    pub async fn reseal(
        &self,
        db: &mut PgConnection,
        which: Which,
        old: &SecretKey,
        new: &SecretKey,
    ) -> Result<Vec<String>> {
        let Self { table, name, row, purpose } = *self;
        let select = format!(
            "SELECT {row}, {name} FROM {table}
             WHERE {name} IS NOT NULL AND ($1 OR position($2 IN {name}) <> 1) FOR NO KEY UPDATE"
        );
        let stored = sqlx::query_as::<_, (String, Vec<u8>)>(AssertSqlSafe(select));
        let stored = stored.bind(which == Which::All).bind(BOUND_MARK).fetch_all(&mut *db).await?;
        let (mut rows, mut values) = (Vec::new(), Vec::new());
        for (row, sealed) in stored {
            match old.open(purpose, &row, &sealed) {
                Some(plain) => values.push(new.seal(purpose, &row, &plain)?),
                None if which == Which::Unbound => continue,
                None => {
                    return Err(Problem::conflict(format!(
                        "{table}.{name} of {row} does not open with the present key, so nothing \
                         was changed. Store that value again, or remove it."
                    )));
                }
            }
            rows.push(row);
        }
        if !rows.is_empty() {
            let update = format!(
                "UPDATE {table} SET {name} = new.value
                 FROM unnest($1::text[], $2::bytea[]) AS new (place, value) WHERE {row} = new.place"
            );
            sqlx::query(AssertSqlSafe(update)).bind(&rows).bind(&values).execute(&mut *db).await?;
        }
        if matches!(purpose, Purpose::Totp) && !rows.is_empty() {
            forget_derived_codes(db, &rows).await?;
        }
        Ok(rows)
    }
}

/// A set-up shows recovery codes that are derived from the sealed value. So one that waits for its
/// code must start again, and one that is done must not be repeated.
async fn forget_derived_codes(db: &mut PgConnection, users: &[String]) -> Result<()> {
    sqlx::query!(
        "WITH receipts AS (UPDATE logins SET code_receipt = NULL
                           WHERE user_id::text = ANY($1) AND code_receipt IS NOT NULL)
         UPDATE users SET sealed_totp = NULL WHERE id::text = ANY($1) AND totp_step IS NULL",
        users
    )
    .execute(db)
    .await?;
    Ok(())
}
