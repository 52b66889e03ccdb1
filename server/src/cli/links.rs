//! `toolgate tenant create` and `toolgate admin reset`, which each print a one-time link.

use clap::Subcommand;
use toolgate_service::{
    Service,
    identity::{authentication, tenants},
};

use super::installation::{Options, with_service};
use crate::failure::Result;

#[derive(Subcommand)]
pub enum TenantCommand {
    /// Create a tenant, and print the link at which its admin sets a password
    Create {
        /// The tenant's name
        name: String,

        /// The address of its first admin
        #[arg(long, value_name = "EMAIL")]
        admin_email: String,

        #[command(flatten)]
        options: Options,
    },
}

#[derive(Subcommand)]
pub enum AdminCommand {
    /// Print a link at which an admin sets a new password, and enable them if disabled
    Reset {
        /// The admin's address
        email: String,

        /// The tenant's name or id, if the address is an admin's in several
        #[arg(long, value_name = "NAME")]
        tenant: Option<String>,

        #[command(flatten)]
        options: Options,
    },
}

pub async fn tenant(
    TenantCommand::Create { name, admin_email, options }: TenantCommand,
) -> Result<()> {
    with_service(options, async |service| tenants::create(service, &name, &admin_email).await).await
}

pub async fn admin(AdminCommand::Reset { email, tenant, options }: AdminCommand) -> Result<()> {
    let reset = async |service: &Service| {
        authentication::reset_admin(service, &email, tenant.as_deref()).await
    };
    with_service(options, reset).await
}
