"""Draws work-card.png: the work card of the README's example, as Chromium shows it."""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import mdpcbm

COSTS = {
    "currency": "EUR",
    "setup_cost": 2000,
    "failure_penalty": 50_000,
    "components.0.name": "pump",
    "components.0.preventive_cost": 3000,
    "components.0.corrective_cost": 9000,
}

model = mdpcbm.fit(mdpcbm.example("wear-readings"), period=30, failure_level=8).model(COSTS)
with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
    mdpcbm.report(model, path := Path(folder, "pumps.html"), title="Cooling water pumps")
    browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 720, "height": 900}, device_scale_factor=1.5)
    page.goto(path.as_uri())
    page.locator("#work-card").screenshot(path=Path(__file__).with_name("work-card.png"))
