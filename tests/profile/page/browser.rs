//! Headless Chromium, driven over its DevTools pipe, so that its pointer and keys are real.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::{Value, json};

use crate::tool::Folder;

const FLAGS: &str = "--headless --disable-gpu --no-first-run --disable-background-networking \
    --disable-component-update --disable-sync --disable-quic --disable-dev-shm-usage \
    --window-size=1280,1000 --remote-debugging-pipe";

struct Browser<'a> {
    folder: &'a Folder,
    child: Child,
    answers: BufReader<ChildStdout>,
    /// The page's, once there is one.
    session: Option<Value>,
    sent: u64,
}

impl<'a> Browser<'a> {
    fn start(folder: &'a Folder) -> Self {
        // Chromium reads commands from descriptor 3, and answers on 4.
        let mut child = Command::new("sh")
            .args(["-c", r#"exec chromium "$@" 3<&0 4>&1 </dev/null >&2"#, "sh"])
            .args(FLAGS.split(' '))
            // It refuses to start as root with its sandbox on.
            .args((rustix::process::geteuid().is_root()).then_some("--no-sandbox"))
            .arg(format!(
                "--user-data-dir={}",
                folder.path("chromium").display()
            ))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(File::create(folder.path("chromium.log")).unwrap())
            .spawn()
            .unwrap();
        let answers = BufReader::new(child.stdout.take().unwrap());
        Self {
            folder,
            child,
            answers,
            session: None,
            sent: 0,
        }
    }

    /// Gives the number that the answer will have.
    fn send(&mut self, method: &str, params: &Value) -> u64 {
        self.sent += 1;
        let mut message = json!({"id": self.sent, "method": method, "params": params});
        if let Some(session) = &self.session {
            message["sessionId"] = session.clone();
        }
        // If Chromium has gone, the next read says why.
        let _ = write!(self.child.stdin.as_mut().unwrap(), "{message}\0");
        self.sent
    }

    /// Reads up to the first message that is `wanted`, and meanwhile carries out the page's commands.
    fn until(&mut self, wanted: impl Fn(&Value) -> bool) -> Value {
        let mut asked = None;
        loop {
            let mut bytes = Vec::new();
            self.answers.read_until(0, &mut bytes).unwrap();
            assert_eq!(
                bytes.pop(),
                Some(0),
                "Chromium ended: {}",
                self.folder.read("chromium.log")
            );
            let message: Value = serde_json::from_slice(&bytes).unwrap();
            assert_eq!(message["error"], Value::Null);
            if wanted(&message) {
                return message;
            } else if let Some(command) = message["params"]["payload"].as_str() {
                let command: Value = serde_json::from_str(command).unwrap();
                asked = Some(self.send(command["method"].as_str().unwrap(), &command["params"]));
            } else if asked.is_some_and(|id| message["id"] == id) {
                self.send("Runtime.evaluate", &json!({"expression": "commandDone()"}));
            }
        }
    }

    fn call(&mut self, method: &str, params: Value) -> Value {
        let id = self.send(method, &params);
        self.until(|message| message["id"] == id)["result"].take()
    }
}

impl Drop for Browser<'_> {
    /// Chromium ends when its pipe is closed.
    fn drop(&mut self) {
        drop(self.child.stdin.take());
        let _ = self.child.wait();
    }
}

/// Opens the capture's page, runs `script` as the body of an async function with what
/// `browser.js` has, and gives what that returns. An error on the page, or any request, fails.
pub fn visit(folder: &Folder, script: &str) -> Value {
    folder.waypace("report c --html page.html").ok();
    let kit = format!("<script>{}</script><title>", include_str!("browser.js"));
    let page = folder.read("page.html").replacen("<title>", &kit, 1);
    fs::write(folder.path("page.html"), page).unwrap();

    let mut browser = Browser::start(folder);
    let target = browser.call("Target.createTarget", json!({"url": "about:blank"}));
    let attach = json!({"targetId": target["targetId"], "flatten": true});
    browser.session = Some(browser.call("Target.attachToTarget", attach)["sessionId"].take());
    browser.call("Page.enable", json!({}));
    let url = format!("file://{}", folder.path("page.html").display());
    browser.send("Page.navigate", &json!({"url": url}));
    browser.until(|message| message["method"] == "Page.loadEventFired");
    browser.call("Runtime.addBinding", json!({"name": "devtools"}));

    let expression = format!(
        "(async () => {{
            await settle();
            const value = await (async () => {{ {script} }})();
            return {{ value, faults }};
        }})()"
    );
    let run = json!({"expression": expression, "awaitPromise": true, "returnByValue": true});
    let mut ran = browser.call("Runtime.evaluate", run);
    assert_eq!(ran["exceptionDetails"], Value::Null);
    assert_eq!(ran["result"]["value"]["faults"], json!([]));
    ran["result"]["value"]["value"].take()
}
