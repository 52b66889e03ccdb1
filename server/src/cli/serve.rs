//! `toolgate serve`: start, answer requests until asked to stop, and stop in order.

use std::{
    io::{self, Write},
    net::SocketAddr,
    pin::pin,
    time::Duration,
};

use clap::{Args, ValueEnum};
use secrecy::ExposeSecret;
use tokio::{net::TcpListener, time::timeout};
use tokio_util::sync::CancellationToken;
use toolgate_http::{
    Site,
    listener::{self, Rules},
};
use toolgate_service::{
    PgPool, PublicUrl, Service, Settings,
    catalog::{commands, servers},
    identity::authentication,
    mcp::commands::{Commands, runner::Runner},
    platform::outbound::AllowTarget,
    workflows::{installation::Installation, jobs, node},
};

use super::{
    commands::CommandOptions,
    environment::{self, FirstAdmin},
    listen,
    logging::Logging,
    protection::Protection,
    signals::StopSignals,
    storage::{Storage, StorageOptions},
};
use crate::failure::{Failure, Result};

/// How long running requests get to finish after a stop signal. This limit and the next leave
/// Postgres time to stop within the 10 s that container runtimes allow.
const DRAIN_LIMIT: Duration = Duration::from_secs(7);
/// How long the gateway then has to end its calls in good order.
const CUT_LIMIT: Duration = Duration::from_millis(1_300);
/// How long the database connections then get to close.
const CLOSE_LIMIT: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Switch {
    On,
    Off,
}

#[derive(Args)]
pub struct Options {
    /// The address and port to listen on; port 0 picks a free one
    #[arg(long, env = "TOOLGATE_LISTEN", value_name = "ADDRESS")]
    #[arg(default_value = "127.0.0.1:7468", value_parser = listen::parse_address)]
    listen: SocketAddr,

    /// Where browsers and clients reach Toolgate, and the issuer of its tokens [default:
    /// localhost with the port listened on]
    #[arg(long, env = "TOOLGATE_PUBLIC_URL", value_name = "URL")]
    public_url: Option<PublicUrl>,

    /// A private range that Toolgate may connect to; repeat it, or separate with commas
    #[arg(long, env = "TOOLGATE_ALLOW_TARGET", value_name = "[TENANT=]CIDR")]
    #[arg(value_delimiter = ',', value_parser = |text: &str| text.trim().parse::<AllowTarget>())]
    allow_target: Vec<AllowTarget>,

    /// Where to serve Prometheus metrics, with no authentication [default: nowhere]
    #[arg(long, env = "TOOLGATE_METRICS_LISTEN", value_name = "ADDRESS")]
    #[arg(value_parser = listen::parse_address)]
    metrics_listen: Option<SocketAddr>,

    /// How many days the gateway's call log is kept
    #[arg(long, env = "TOOLGATE_CALL_LOG_DAYS", value_name = "DAYS")]
    #[arg(default_value_t = Settings::CALL_LOG_DAYS, value_parser = clap::value_parser!(u16).range(1..))]
    call_log_days: u16,

    /// Whether clients may name themselves by a metadata document; turn it off where Toolgate has no
    /// route to the internet
    #[arg(long, env = "TOOLGATE_CLIENT_DOCUMENTS", value_name = "on|off", default_value = "on")]
    #[arg(hide_possible_values = true)]
    client_documents: Switch,

    /// How many tokens' decisions this node keeps in memory
    #[arg(long, env = "TOOLGATE_TOKEN_CACHE", value_name = "TOKENS")]
    #[arg(default_value_t = Settings::TOKEN_CACHE)]
    token_cache: u32,

    /// Where `toolgate runner` listens, to have commands run there
    #[arg(long, env = "TOOLGATE_RUNNER", value_name = "URL", conflicts_with = "commands")]
    runner: Option<url::Url>,

    #[command(flatten)]
    commands: CommandOptions,

    #[command(flatten)]
    storage: StorageOptions,

    #[command(flatten)]
    logging: Logging,

    #[command(flatten)]
    protection: Protection,
}

/// Runs the server until it is asked to stop. Nothing is logged until the start has succeeded, so
/// that a failure to start is the only line of output.
pub async fn run(options: Options) -> Result<()> {
    let storage = Storage::new(options.storage)?;
    let first_admin = environment::first_admin()?;
    let commands_file = options.commands.read_file()?;
    let runner = options.runner.as_ref().map(runner).transpose()?;
    options.logging.start();
    let mut signals = StopSignals::catch()?;

    let (listener, address) = listen::bind(options.listen, "--listen")?;
    let metrics = match options.metrics_listen {
        Some(address) => Some(listen::bind(address, "--metrics-listen")?),
        None => None,
    };
    let public_url = match options.public_url {
        Some(url) => url,
        None => format!("http://localhost:{}", address.port()).parse().map_err(Failure::new)?,
    };
    let mut database = tokio::select! {
        database = storage.database() => database?,
        () = signals.next() => return Ok(()),
    };

    let outcome = async {
        let pool = tokio::select! {
            pool = database.connect() => pool?,
            () = signals.next() => return Ok(()),
        };
        storage.settle_secret_key(&pool).await?;
        let mut settings = Settings::new(public_url.clone(), storage.secret_key()?);
        settings.allow_targets = options.allow_target;
        settings.call_log_days = options.call_log_days;
        settings.client_documents = options.client_documents == Switch::On;
        settings.limits = options.protection.limits();
        settings.token_cache = options.token_cache;
        let (service, setup_url) = tokio::select! {
            opened = open(pool, settings, first_admin) => opened?,
            () = signals.next() => return Ok(()),
        };
        let data = storage.folder_path();
        let host =
            commands_file.map(|file| options.commands.host(file, data.as_deref())).transpose()?;
        commands::install(&service, host.map(Commands::Here).or(runner).unwrap_or_default());
        tracing::info!(%address, %public_url, version = env!("CARGO_PKG_VERSION"), "listening");
        let mut listeners = vec![(listener, toolgate::router(service.clone()))];
        if let Some((listener, address)) = metrics {
            tracing::info!(%address, "serving metrics");
            listeners.push((listener, toolgate_http::metrics::router(service.clone())));
        }
        announce(&public_url, setup_url.as_deref());
        database
            .supervise(serve(listeners, options.protection.rules(), service, &mut signals))
            .await;
        Ok(())
    }
    .await;
    database.release().await;
    outcome
}

fn runner(url: &url::Url) -> Result<Commands> {
    let runner = Runner::new(url, &environment::runner_secret()?);
    let runner = runner.map_err(|error| Failure::new(format!("--runner is not valid. {error}")))?;
    Ok(Commands::OnRunner(runner.into()))
}

/// Opens the service and sets up the first admin. While there is no admin, it also returns the link
/// at which one can be created.
async fn open(
    pool: PgPool,
    settings: Settings,
    first_admin: Option<FirstAdmin>,
) -> Result<(Service, Option<String>)> {
    let service = node::open(pool, settings).await?;
    let settled = async {
        servers::move_gateways(&service).await?;
        Installation::record(&service).await
    };
    settled.await.map_err(|problem| Failure::new(problem.error))?;
    let credentials =
        first_admin.as_ref().map(|admin| (admin.email.as_str(), admin.password.expose_secret()));
    let setup_url = authentication::bootstrap(&service, credentials).await.map_err(|error| {
        let advice = match credentials {
            Some(_) => "TOOLGATE_ADMIN_EMAIL and TOOLGATE_ADMIN_PASSWORD",
            None => "the database",
        };
        let cause = error.to_string();
        let cause = cause.trim_end_matches('.');
        Failure::new(format!("Cannot set up the first admin: {cause}. Check {advice}."))
    })?;
    Ok((service, setup_url))
}

/// Tells the operator where Toolgate is running. The setup link is a secret, so it goes to stdout
/// and not to the log.
fn announce(public_url: &PublicUrl, setup_url: Option<&str>) {
    let mut text = format!("Toolgate is running at {public_url}\n");
    if let Some(url) = setup_url {
        text += &format!("Create the first admin at {url}\n");
    }
    if let Err(error) = io::stdout().write_all(text.as_bytes()) {
        tracing::warn!(%error, "cannot write to stdout");
    }
}

/// Answers requests and runs the background jobs until a stop signal comes, and then lets them
/// finish. A second signal cuts that wait short.
async fn serve(
    listeners: Vec<(TcpListener, Site)>,
    rules: Rules,
    service: Service,
    signals: &mut StopSignals,
) {
    let stopping = CancellationToken::new();
    let server = futures::future::join_all(listeners.into_iter().map(|(socket, routes)| {
        tokio::spawn(listener::serve(socket, routes, rules.clone(), stopping.clone()))
    }));
    let jobs = tokio::spawn({
        let service = service.clone();
        async move { jobs::run(&service).await }
    });

    signals.next().await;
    tracing::info!("stopping");
    stopping.cancel();
    service.begin_shutdown();
    let mut ended = pin!(futures::future::join(server, jobs));
    let drain = async {
        if timeout(DRAIN_LIMIT, &mut ended).await.is_err() {
            tracing::warn!("cutting off the requests that are still running");
            service.end_calls();
            _ = timeout(CUT_LIMIT, ended).await;
        }
    };
    tokio::select! {
        () = drain => {}
        () = signals.next() => tracing::warn!("cutting off the requests that are still running"),
    }
    // A request that was cut off may never hand its connection back.
    let _ = timeout(CLOSE_LIMIT, node::close(&service)).await;
}
