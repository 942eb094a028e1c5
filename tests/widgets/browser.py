"""Jupyter servers on loopback, and a notebook in Chromium to drive."""

import json
import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import pytest

import mcfactor

# Only a failing test waits this long, so it can allow for a very busy machine.
PATIENCE_SECONDS = 120

_BROWSERS = ["chromium", "chromium-browser", "google-chrome"]
_BROWSER_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
_LAB_SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "notebook-extension/tracker": {"windowingMode": "none"},
}


def missing(reason):
    """A developer may lack a browser, but CI must not pass without one."""
    (pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip)(reason)


@contextmanager
def chromium():
    for package in ("playwright", "jupyterlab", "voila"):
        if not find_spec(package):
            missing(f"browser tests need {package}: pip install {package}")
    found = os.environ.get("MCFACTOR_BROWSER") or next(
        filter(None, map(shutil.which, _BROWSERS)), ""
    )
    if not found:
        missing("browser tests need Chromium on PATH, or its path in MCFACTOR_BROWSER")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=1000 * PATIENCE_SECONDS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=found, args=_BROWSER_FLAGS)
        yield browser
        browser.close()


@contextmanager
def jupyterlab(folder):
    """Serve the folder; yields the address and the token."""
    for name, values in _LAB_SETTINGS.items():
        file = folder / ".jupyter" / "settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(values))
    options = [
        "--allow-root",
        "--ip=127.0.0.1",
        "--expose-app-in-browser",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    with _server(folder, "jupyterlab", options) as started:
        yield started


@contextmanager
def voila(folder, notebook):
    with _server(folder, "voila", [str(notebook), "--Voila.ip=127.0.0.1", "--token"]) as started:
        yield started


def isolated_environment(folder):
    """Keeps Jupyter from the user's own settings, and gives kernels the mcfactor under test."""
    homes = {
        "JUPYTER_CONFIG_DIR": "config",
        "JUPYTER_DATA_DIR": "data",
        "JUPYTER_RUNTIME_DIR": "runtime",
        "JUPYTERLAB_SETTINGS_DIR": "settings",
        "JUPYTERLAB_WORKSPACES_DIR": "workspaces",
        "IPYTHONDIR": "ipython",
    }
    (folder / ".jupyter").mkdir(exist_ok=True)
    paths = [str(Path(mcfactor.__file__).parents[1]), os.environ.get("PYTHONPATH")]
    environment = {name: str(folder / ".jupyter" / home) for name, home in homes.items()}
    return environment | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}


@contextmanager
def _server(folder, module, options):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    address, token, log = f"http://127.0.0.1:{port}", secrets.token_hex(), folder / "server.log"
    with log.open("w") as output:
        process = subprocess.Popen(
            [sys.executable, "-m", module, "--no-browser", f"--port={port}", *options],
            cwd=folder,
            env=os.environ | isolated_environment(folder) | {"JUPYTER_TOKEN": token},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
        )
    try:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not _is_listening(port):
            assert process.poll() is None, log.read_text()
            assert time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        yield address, token
    finally:
        process.terminate()  # which shuts its kernels down too
        try:
            process.wait(30)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Notebook:
    """A notebook of two cells in JupyterLab: one for a panel, and one to ask about it."""

    def __init__(self, browser, folder, address, token):
        import nbformat

        cells = [nbformat.v4.new_code_cell() for _ in range(2)]
        kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
        nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), folder / "try.ipynb")
        self.page = browser.new_page(viewport={"width": 1280, "height": 800})
        self.page.set_default_timeout(1000 * PATIENCE_SECONDS)
        self.page.goto(f"{address}/lab/tree/try.ipynb?token={token}")
        self.page.wait_for_function(
            """() => window.jupyterapp?.shell.currentWidget?.sessionContext
                       ?.session?.kernel?.status === "idle" """
        )

    def show(self, code):
        """Run the first cell, and return the panel that it displays."""
        panel = self._run(
            0, f"import mcfactor as mc\nfrom mcfactor.widgets import *\n{code}\npanel"
        )
        panel.locator(".mcf-toolbar").wait_for()
        return panel.locator(".mcf-panel")

    def ask(self, expression):
        """The value of an expression, as the second cell shows it."""
        output = self._run(1, expression).locator(".jp-OutputArea-output").last
        # JupyterLab adds an output's box first, and its text a little later.
        return output.filter(has_text=re.compile(r"\S")).inner_text().strip()

    def start(self, code):
        """Run the second cell, and return it without waiting for the end."""
        return self._run(1, code, waits=False)

    def set_theme(self, name):
        self.page.evaluate(
            "theme => jupyterapp.commands.execute('apputils:change-theme', {theme})", name
        )
        self.page.locator(f'body[data-jp-theme-name="{name}"]').wait_for(state="attached")
        self.page.locator("#jupyterlab-splash").wait_for(state="detached")

    def saved_outputs(self, index):
        """A cell's outputs as they would be saved, and shown again after a reload."""
        return self.page.evaluate(
            "index => jupyterapp.shell.currentWidget.model.toJSON().cells[index].outputs", index
        )

    def _run(self, index, code, waits=True):
        self.page.evaluate(
            """async ([index, code, waits]) => {
                const notebook = jupyterapp.shell.currentWidget.content;
                notebook.activeCellIndex = index;
                notebook.activeCell.model.sharedModel.setSource(code);
                const running = jupyterapp.commands.execute("notebook:run-cell");
                if (waits) await running;
            }""",
            [index, code, waits],
        )
        return self.page.locator(".jp-Notebook .jp-Cell").nth(index)


def field(panel, label):
    """A control, with its label and the place for its message."""
    labelled = panel.page.locator(".mcf-label").get_by_text(label, exact=True)
    return panel.locator(".mcf-field", has=labelled)


def button(panel, words):
    return panel.locator("button:visible", has_text=words)


def type_in(panel, label, text):
    field(panel, label).locator("input").fill(text)


def choose(panel, label, option):
    field(panel, label).locator("select").select_option(option)


def upload(panel, which, path, content):
    path.write_bytes(content)
    with panel.page.expect_file_chooser() as chooser:
        button(panel, which).first.click()
    chooser.value.set_files(path)
