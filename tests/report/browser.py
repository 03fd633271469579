"""Headless Chromium, driven through its debugging pipe, which needs no port and no library."""

import json
import os
import select
import subprocess
from contextlib import contextmanager

FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--remote-debugging-pipe"),
]
PATIENCE = 60  # seconds

# Texts of one plot that overlap, or that reach beyond what can be scrolled to, or are tiny.
FAULTS = """(() => {
  const faults = [];
  for (const svg of document.querySelectorAll("svg")) {
    const frame = svg.getBoundingClientRect();
    const texts = [...svg.querySelectorAll("text")]
      .map(t => [t.textContent, t.getBoundingClientRect(), t]);
    // Slanted labels have wide boxes, so they are measured across their own direction.
    const slanted = t => {
      const m = t.getScreenCTM(), box = t.getBBox(), scale = Math.hypot(m.a, m.b);
      const top = new DOMPoint(box.x, box.y).matrixTransform(m);
      return Math.abs(m.a * m.b) > 0.1 && [(top.y * m.a - top.x * m.b) / scale, box.height * scale];
    };
    texts.forEach(([text, a, own], i) => {
      const beside = Math.min(a.left - frame.left, frame.right - a.right);
      if (Math.min(beside, a.top - frame.top, frame.bottom - a.bottom) < -2)
        faults.push(`clipped: ${text}`);
      if (Math.max(a.width, a.height) < 8) faults.push(`tiny: ${text}`);
      for (const [other, b, theirs] of texts.slice(0, i)) {
        const [u, v] = [slanted(own), slanted(theirs)];
        if (u && v && Math.abs(u[0] - v[0]) > 0.8 * u[1]) continue;
        const across = Math.min(a.right, b.right) - Math.max(a.left, b.left);
        const down = Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top);
        if (across > 1 && down > 0.35 * Math.min(a.height, b.height))
          faults.push(`overlap: ${text} | ${other}`);
      }
    });
  }
  if (document.documentElement.scrollWidth > innerWidth) faults.push("the page scrolls sideways");
  return faults;
})()"""


class Browser:
    def __init__(self, process):
        self._process, self._unread, self._n_sent, self.events = process, b"", 0, []
        self._session = {}
        target = self.send("Target.createTarget", url="about:blank")["targetId"]
        self._session = self.send("Target.attachToTarget", targetId=target, flatten=True)
        for domain in ("Page", "Network", "Runtime", "Log"):
            self.send(f"{domain}.enable")

    def open(self, path, width):
        size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.send("Emulation.setDeviceMetricsOverride", **size)
        self.events = []
        self.send("Page.navigate", url=path.absolute().as_uri())
        while not self.seen("Page.loadEventFired"):
            self.events.append(self._receive())

    def evaluate(self, script):
        return self.send("Runtime.evaluate", expression=script, returnByValue=True)["result"][
            "value"
        ]

    def seen(self, *methods):
        return [event["params"] for event in self.events if event.get("method") in methods]

    def complaints(self):
        logged = ("Log.entryAdded", "Runtime.consoleAPICalled", "Runtime.exceptionThrown")
        return self.seen(*logged, "Page.javascriptDialogOpening")

    def requests(self):
        urls = (each["request"]["url"] for each in self.seen("Network.requestWillBeSent"))
        return [url for url in urls if not url.startswith("data:")]

    def send(self, method, **params):
        self._n_sent += 1
        message = {"id": self._n_sent, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        while (answer := self._receive()).get("id") != self._n_sent:
            self.events.append(answer)
        return answer["result"]

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], PATIENCE)[0], "Chromium hangs"
            more = self._process.stdout.read(2**16)
            assert more, "Chromium has ended"
            self._unread += more
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)


@contextmanager
def started(program, profile):
    as_root = ["--no-sandbox"] * (os.geteuid() == 0)  # it refuses to start otherwise
    pipes_as_3_and_4 = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"]
    command = [*pipes_as_3_and_4, program, *FLAGS, *as_root, f"--user-data-dir={profile}"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as process:
        try:
            yield Browser(process)
        finally:
            process.terminate()
