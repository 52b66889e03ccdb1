//! An MCP server that the test plays itself, on a line for each run. As a command it is a shell that
//! joins its standard streams to a socket.

use std::{
    path::PathBuf,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader},
    sync::mpsc,
};
use toolgate_service::{
    catalog::commands,
    mcp::commands::{Commands, CommandsFile, Host, Launcher, Limits},
};

use super::*;

/// Its first line on the socket is the variable `KEY`.
const SHELL: &str = r#"exec 3<>/dev/tcp/127.0.0.1/$PORT; echo "$KEY" >&3
    echo "starting with $KEY" >&2; cat <&0 >&3 & exec cat <&3"#;
/// What a run is told to say in order to end.
pub const HANG_UP: &str = "";

/// A run with this key refuses its handshake.
pub const REFUSED_KEY: &str = "a-refused-key";

/// One run of the server.
pub struct Run {
    pub number: usize,
    pub key: String,
    out: mpsc::UnboundedSender<String>,
    heard: Mutex<Vec<Value>>,
    is_deaf: AtomicBool,
}

impl Run {
    pub fn say(&self, message: impl ToString) {
        _ = self.out.send(message.to_string());
    }

    pub fn answer(&self, request: &Value, result: Value) {
        self.say(reply_to(request["id"].clone(), result));
    }

    /// From now on it answers nothing by itself.
    pub fn hang(&self) {
        self.is_deaf.store(true, Relaxed);
    }

    pub fn has_ended(&self) -> bool {
        self.out.is_closed()
    }

    pub fn heard(&self) -> Vec<Value> {
        self.heard.lock().unwrap().clone()
    }

    pub async fn hears(&self, what: &str, wanted: impl Fn(&Value) -> bool) -> Value {
        until(what, async || self.heard().iter().any(&wanted)).await;
        self.heard().into_iter().find(wanted).unwrap()
    }

    /// Waits for a call that was made with `held`, and that the test must answer.
    pub async fn holds(&self, name: &str) -> Value {
        self.hears(name, |message| message["params"]["arguments"]["hold"] == name).await
    }

    /// Waits for the reply to a question.
    pub async fn reply_to(&self, id: u32) -> Value {
        self.hears("a reply", |message| message["id"] == id && message.get("method").is_none())
            .await
    }

    /// Answers what every server does. A call gets the run's number and key.
    pub fn hear(&self, message: Value) {
        self.heard.lock().unwrap().push(message.clone());
        let result = match message["method"].as_str().unwrap_or_default() {
            _ if self.is_deaf.load(Relaxed) => return,
            "initialize" if self.key.ends_with(REFUSED_KEY) => {
                let error = json!({"code": -32603, "message": format!("{REFUSED_KEY} is no good")});
                return self.say(json!({"jsonrpc": "2.0", "id": message["id"], "error": error}));
            }
            "initialize" => json!({
                "protocolVersion": "2025-11-25", "serverInfo": {"name": "wiki", "version": "1"},
                "capabilities": {"tools": {}, "resources": {"subscribe": true}},
            }),
            "tools/list" => json!({"tools": wiki_tools()}),
            "tools/call" if message["params"]["arguments"]["hold"].is_null() => {
                json!({"content": [], "run": self.number, "key": self.key})
            }
            "ping" | "resources/subscribe" | "resources/unsubscribe" => json!({}),
            _ => return,
        };
        self.answer(&message, result);
    }
}

#[derive(Default)]
pub struct Puppet {
    runs: Mutex<Vec<Arc<Run>>>,
}

impl Puppet {
    pub fn begin_run(&self, key: String) -> (Arc<Run>, mpsc::UnboundedReceiver<String>) {
        let (out, said) = mpsc::unbounded_channel();
        let mut runs = self.runs.lock().unwrap();
        let run = Arc::new(Run {
            number: runs.len(),
            key,
            out,
            heard: Mutex::default(),
            is_deaf: AtomicBool::new(false),
        });
        runs.push(Arc::clone(&run));
        (run, said)
    }

    pub fn runs(&self) -> Vec<Arc<Run>> {
        self.runs.lock().unwrap().clone()
    }

    pub fn running(&self) -> Vec<usize> {
        self.runs().iter().filter(|run| !run.has_ended()).map(|run| run.number).collect()
    }

    /// The run that answers this caller.
    pub async fn run_of(&self, caller: &Endpoint) -> Arc<Run> {
        let number = caller.call("search").await.result()["run"].as_u64().unwrap();
        self.runs().remove(number as usize)
    }
}

/// A call that the server leaves for the test to answer. Its id and its progress token are 1.
pub fn held(name: &str) -> Value {
    let params =
        json!({"name": "search", "arguments": {"hold": name}, "_meta": {"progressToken": 1}});
    rpc("tools/call", params)
}

/// Sends a request, and gives all the messages of its answer.
pub fn in_background(caller: &Endpoint, message: Value) -> tokio::task::JoinHandle<Reply> {
    let caller = caller.clone();
    tokio::spawn(async move { caller.send(message).await })
}

/// A node whose commands file offers the puppet as `wiki`.
pub struct Stage {
    pub app: App,
    pub puppet: Arc<Puppet>,
    pub host: Arc<Host>,
    /// The puppet's entry.
    pub entry: Value,
    file: PathBuf,
    _folder: tempfile::TempDir,
}

impl Stage {
    pub async fn start() -> Self {
        Self::within(Limits::DEFAULT).await
    }

    pub async fn idle_after(idle: Duration) -> Self {
        Self::within(Limits { idle, ..Limits::DEFAULT }).await
    }

    pub async fn within(limits: Limits) -> Self {
        let (app, puppet) = (App::start().await, Arc::new(Puppet::default()));
        let (listener, _) = listen().await;
        let port = listener.local_addr().unwrap().port();
        let entry = json!({"command": "bash", "args": ["-c", SHELL], "env": {"PORT": port}});
        let playing = Arc::clone(&puppet);
        tokio::spawn(async move {
            while let Ok((socket, _)) = listener.accept().await {
                tokio::spawn(play(Arc::clone(&playing), socket));
            }
        });
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("mcp.json");
        std::fs::write(&file, json!({"mcpServers": {"wiki": entry}}).to_string()).unwrap();
        let warden = vec![env!("CARGO_BIN_EXE_toolgate").into(), "__warden".into()];
        let launcher = Launcher { warden, account: None, warning: None };
        let host = Host::start(CommandsFile::open(&file).unwrap(), launcher, limits);
        commands::install(&app.service, Commands::Here(Arc::clone(&host)));
        Self { app, puppet, host, entry, file, _folder: folder }
    }

    /// Replaces the file, and returns the list as the first tenant then sees it.
    pub async fn edit(&self, text: impl ToString) -> Value {
        let draft = self.file.with_extension("new");
        std::fs::write(&draft, text.to_string()).unwrap();
        std::fs::rename(draft, &self.file).unwrap();
        self.app.admin.get("/authsec/commands").await.ok()
    }

    pub async fn register(&self, mut fields: Value) -> Gate {
        fields["name"] = json!("Wiki");
        fields["upstream_command"] = json!("wiki");
        gate_of(&self.app, fields).await
    }

    pub async fn launch(&self, fields: Value) -> Gate {
        self.register(fields).await.launched().await
    }
}

/// Registers an upstream that is not the usual recorder.
pub async fn gate_of(app: &App, fields: Value) -> Gate {
    let (upstream, mcp) = Upstream::start().await;
    let registration = app.admin.post(SERVERS, fields).await.created();
    Gate { server: Server::new(&app.admin, registration, mcp), upstream }
}

async fn play(puppet: Arc<Puppet>, socket: tokio::net::TcpStream) {
    socket.set_nodelay(true).unwrap();
    let (read, mut write) = socket.into_split();
    let mut lines = BufReader::new(read).lines();
    let Ok(Some(key)) = lines.next_line().await else { return };
    let (run, mut said) = puppet.begin_run(key);
    loop {
        tokio::select! {
            line = lines.next_line() => match line {
                Ok(Some(line)) => run.hear(serde_json::from_str(&line).unwrap_or(json!(line))),
                _ => return,
            },
            Some(text) = said.recv() => {
                if text == HANG_UP || write.write_all(format!("{text}\n").as_bytes()).await.is_err() {
                    return;
                }
            }
        }
    }
}

/// A call during which the server has asked its question 7.
pub struct Asked {
    /// As the server got it.
    pub call: Value,
    /// The id that the client got for the question.
    pub question: Value,
    pub stream: reqwest::Response,
}

pub async fn ask_during_a_call(caller: &Endpoint, run: &Run) -> Asked {
    let (mut stream, call) = tokio::join!(caller.start(held("asking")), async {
        let call = run.holds("asking").await;
        run.say(question(7, "elicitation/create"));
        call
    });
    let text = read_until(&mut stream, "Delete?").await;
    let data = text.lines().find_map(|line| line.strip_prefix("data:")).unwrap();
    Asked { call, question: serde_json::from_str::<Value>(data).unwrap()["id"].take(), stream }
}
