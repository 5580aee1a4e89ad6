"""`butler lab` for a browser to drive, in a test or a benchmark."""

import json
import os
import secrets
import subprocess
import sys
import time
from contextlib import contextmanager

PATIENCE_S = 180
NOTEBOOK = "window.jupyterapp?.shell.currentWidget"
IDLE = f"{NOTEBOOK}?.sessionContext?.kernelDisplayStatus === 'idle'"
SETTINGS = {"notebook-extension/tracker": {"windowingMode": "none"}}  # keep off-screen cells


@contextmanager
def serve(folder, home):
    """The address and token of `butler lab` in `folder`, with Jupyter's own files in `home`."""
    for name, values in SETTINGS.items():
        path = home / "settings/@jupyterlab" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(values))
    token = secrets.token_hex()
    environment = os.environ | {
        "JUPYTER_TOKEN": token,
        "JUPYTER_CONFIG_DIR": str(home / "config"),
        "JUPYTER_RUNTIME_DIR": str(home / "runtime"),
        "JUPYTERLAB_SETTINGS_DIR": str(home / "settings"),
        "JUPYTERLAB_WORKSPACES_DIR": str(home / "workspaces"),
        "IPYTHONDIR": str(home / "ipython"),
    }
    command = [sys.executable, "-m", "butler_lib", "lab", "--no-browser", "--ip", "127.0.0.1"]
    command += ["--port", "0", "--LabApp.expose_app_in_browser=True"]
    command += ["--LabApp.extension_manager=readonly"]  # the default one goes online
    with (home / "log").open("wb") as log:
        server = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
    try:
        deadline = time.monotonic() + PATIENCE_S
        while not list(home.glob("runtime/jpserver-*-open.html")):
            assert server.poll() is None and time.monotonic() < deadline, (home / "log").read_text()
            time.sleep(0.2)
        port = json.loads(next(home.glob("runtime/jpserver-*.json")).read_bytes())["port"]
        yield f"http://127.0.0.1:{port}", token
    finally:
        server.terminate()
        server.wait(PATIENCE_S)


def open_lesson(page, address, token, name):
    page.set_default_timeout(PATIENCE_S * 1000)
    page.goto(f"{address}/lab/workspaces/{name}/tree/notebooks/{name}.ipynb?token={token}")
    page.wait_for_function(IDLE)


def run_all(page):
    page.evaluate(
        "() => { jupyterapp.commands.execute('notebook:run-all-cells')"
        ".finally(() => window.ran = true) }"
    )
    page.wait_for_function("window.ran", timeout=900_000, polling=250)
