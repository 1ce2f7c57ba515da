// Builds the form, and keeps the answer in step with it.

function enablePrinting() {
  const button = document.getElementById("print-card");
  button.hidden = false;
  button.onclick = () => {
    document.body.classList.add("card-only");
    window.print();
  };
  window.addEventListener("afterprint", () => document.body.classList.remove("card-only"));
}

// A column or a row from a spreadsheet fills the fields of one kind, from this one on.
function pasteAcross(event, form) {
  const cells = event.clipboardData.getData("text").replace(/\r?\n$/, "").split(/\r?\n|\t/);
  if (cells.length < 2) return;
  event.preventDefault();
  const kind = event.target.name.split("-")[0];
  const inputs = [...form.elements].filter((input) => input.name.startsWith(`${kind}-`));
  inputs.slice(inputs.indexOf(event.target)).forEach((input, at) => (input.value = cells[at] ?? input.value));
  form.oninput();
}

async function start() {
  const { model, policies } = JSON.parse(document.getElementById("data").textContent);
  const [form, answer] = ["readings", "answer"].map((id) => document.getElementById(id));
  try {
    for (const { arrays } of policies) {
      for (const name of Object.keys(arrays)) arrays[name] = await unpack(arrays[name]);
    }
  } catch {
    answer.append("This browser is too old for the form. Use a newer one, or the work card.");
    return;
  }
  const choice = element("select", { name: "policy" }, ...policies.map((p, at) => new Option(p.title, at)));
  form.append(element("label", { className: "wide" }, element("span", {}, "Follow"), choice));
  const advise = FORMS[model.kind](form, model, policies.find((policy) => policy.horizon)?.horizon);
  const wearing = [...form.querySelectorAll("[data-new]")];
  if (wearing.length > 4) {
    const button = element("button", { type: "button" }, "Take the empty ones as new");
    button.onclick = () => {
      for (const input of wearing) input.value ||= input.dataset.new;
      form.oninput();
    };
    const hint = element("span", { className: "note" }, " A column can be pasted from a spreadsheet.");
    form.append(element("p", { className: "wide" }, button, hint));
  }

  form.onsubmit = (event) => event.preventDefault();
  form.onpaste = (event) => pasteAcross(event, form);
  form.oninput = () => {
    form.querySelector("[aria-invalid]")?.removeAttribute("aria-invalid");
    answer.replaceChildren();
    try {
      const { steps, remarks } = advise(policies[choice.value]);
      answer.className = "advice";
      answer.append(element("ul", {}, ...steps.map((step) => element("li", {}, step))));
      answer.append(...remarks.map((remark) => element("p", { className: "note" }, remark)));
    } catch (problem) {
      if (!(problem instanceof Problem)) throw problem;
      const name = problem.input.closest("fieldset").firstChild.textContent;
      answer.className = problem.message ? "warned" : "";
      answer.append(element("p", {}, problem.message || `Fill in every field. Next: ${name}.`));
      if (problem.message) problem.input.setAttribute("aria-invalid", "true");
    }
  };
  form.oninput();
}

enablePrinting();
start();
