"""Driving a report in Chromium."""

import os
import shutil
from contextlib import contextmanager

import numpy as np
import pytest

import mdpcbm

_FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
# Types each case into the form, as a user would, and reads the answer off the page.
_ASK = """cases => cases.map(fields => {
    const form = document.getElementById("readings");
    for (const [name, value] of Object.entries(fields)) {
        form.elements[name][typeof value === "boolean" ? "checked" : "value"] = value;
    }
    form.dispatchEvent(new Event("input"));
    return [...document.querySelectorAll("#answer li")].map(item => item.textContent);
})"""


@contextmanager
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path and not os.environ.get("MDPCBM_NEEDS_BROWSER"):
        pytest.skip("chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    assert path, "chromium is not on the PATH"
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=_FLAGS)


@contextmanager
def opened(browser, path, width=1100):
    """Offline. Any script error, dialog or request for another file fails the test."""
    context = browser.new_context(offline=True, viewport={"width": width, "height": 800})
    page, trouble = context.new_page(), []
    page.on("pageerror", trouble.append)
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda r: r.url == path.as_uri() or trouble.append(r.url))
    page.goto(path.as_uri())
    page.wait_for_selector("#answer p")
    yield page
    context.close()
    assert trouble == []


def _random_component(random, group, length):
    """Its wear and age, and what is typed for them."""
    top, typed = group.failure_level, {}
    wear = random.integers(top + 1) * (random.random() < 0.8)
    if group.continuous:  # round readings often fall exactly on a limit
        wear = round(random.uniform(0, 1.1) * top, random.integers(1, 4)) * (random.random() < 0.9)
    age = random.integers(2 * group.wear.life(top, 1) + 2) if group.wear.needs_age else 0
    if group.wear.lifetime:
        typed["failed"] = bool(wear := int(random.random() < 0.2))
    else:
        typed["reading"] = f"{(group.gauge or mdpcbm.Gauge()).reading(wear):.10g}"
    return (
        float(wear),
        int(age),
        typed | ({"age": str(age * length)} if group.wear.needs_age else {}),
    )


def _system_case(random, model, policy, length, unit):
    parts = [_random_component(random, group, length) for group in model.members]
    typed = {f"{key}-{at}": x for at, part in enumerate(parts) for key, x in part[2].items()}
    options = {"ages": [part[1] for part in parts]}
    for name, at in model.stocked.items():
        spares = model.components[at].spares
        stock = random.multinomial(spares.max, random.dirichlet(np.ones(spares.lead_time + 1)))[:-1]
        typed |= {f"stock-{at}-{wait}": str(count) for wait, count in enumerate(stock)}
        options.setdefault("stock", {})[name] = stock[0]
        options.setdefault("on_order", {})[name] = stock[1:]
    if model.lead_time:
        typed["booked"] = str(booked := random.integers(-1, model.lead_time))
        options["booked"] = None if booked < 0 else booked
    if horizon := getattr(policy, "horizon", None):
        typed["period"] = str(options.setdefault("period", random.integers(horizon)))
    advice = mdpcbm.advise(model, [part[0] for part in parts], policy, **options)

    def time(periods):
        return f"{periods * length} {unit}{'s' * (periods * length != 1)}"

    actions = advice.actions or [["keep", "replace"][each] for each in advice.replace]
    steps = [
        f"Replace {name}." if action == "replace" else f"Give {name} the repair: {action}."
        for name, action in zip(advice.names, actions, strict=True)
        if action != "keep"
    ] or ["Replace nothing now."]
    orders = (advice.orders or {}).items()
    steps += [f"Order {n} spare{'s' * (n > 1)} for {name}." for name, n in orders if n]
    steps += [f"Book a visit, which comes in {time(model.lead_time)}."] if advice.book else []
    return typed, steps + (
        [f"Inspect again in {time(advice.interval)}."] if advice.interval else []
    )


def _fleet_case(random, model, policy, *_):
    counts = random.multinomial(model.units, random.dirichlet(np.ones(len(model.stages))))
    taken = zip(mdpcbm.advise(model, counts, policy).replace, model.stages, strict=True)
    steps = [
        f"At the visit, maintain {n} unit{'s' * (n > 1)} at {stage}." for n, stage in taken if n
    ]
    typed = {f"stage-{at}": str(count) for at, count in enumerate(counts) if at}
    return typed, steps or ["No visit is due."]


def check_against_advise(page, model, policy, choice=0, cases=60):
    """Returns how many different answers there were."""
    length, unit = (model.period or "1 period").removesuffix("s").split()
    random, case = (
        np.random.default_rng(choice),
        _fleet_case if model.kind == "fleet" else _system_case,
    )
    tried = [case(random, model, policy, int(length), unit) for _ in range(cases)]
    answers = page.evaluate(_ASK, [typed | {"policy": str(choice)} for typed, _ in tried])
    for (typed, expected), answer in zip(tried, answers, strict=True):
        assert sorted(answer) == sorted(expected), typed
    return len(set(map(tuple, answers)))
