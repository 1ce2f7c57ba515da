// The fields for each kind of model, and its advice in words.
// Names come from users' files, so they only ever go into text nodes.

function element(name, properties = {}, ...children) {
  const node = Object.assign(document.createElement(name), properties);
  node.append(...children);
  return node;
}

// What is wrong with one field. With no message, it is only empty.
class Problem extends Error {
  constructor(input, message = "") {
    super(message);
    this.input = input;
  }
}

const counted = (count, thing) => `${count} ${thing}${count === 1 ? "" : "s"}`;

function numberField(parent, name, label, value = "", inputMode = "decimal") {
  const input = element("input", { name, value, inputMode, type: "text" });
  parent.append(element("label", {}, element("span", {}, label), input));
  return input;
}

function fieldset(parent, legend) {
  return parent.appendChild(element("fieldset", {}, element("legend", {}, legend)));
}

function numberIn(input, name) {
  const text = input.value.trim().replace("\u2212", "-");
  if (!text) throw new Problem(input);
  if (/^[-+]?[1-9]\d{0,2},\d{3}$/.test(text)) {
    throw new Problem(input, `${name}: write thousands without a comma, or decimals with a point.`);
  }
  const number = /^[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?$/i.test(text) ? Number(text.replace(",", ".")) : NaN;
  if (!Number.isFinite(number)) throw new Problem(input, `${name}: type a number.`);
  return number;
}

function countIn(input, name, most) {
  const number = numberIn(input, name);
  if (Number.isInteger(number) && number >= 0 && number <= most) return number;
  throw new Problem(input, `${name}: type a whole number from 0 to ${most}.`);
}

function timeInWords(model, periods) {
  const [length, unit] = model.time;
  const time = Number((periods * length).toPrecision(6));
  return `${time} ${time === 1 ? unit.replace(/s$/, "") : unit}`;
}

// One component's fields. `read` gives its wear and age, as `advise` would take them.
function componentFields(form, model, group, label, at) {
  const own = model.groups[group];
  const box = fieldset(form, label);
  const lowest = own.falling ? own.new - own.failure : own.new;
  const keys = lowest < 0 ? "text" : "decimal"; // a phone's number pad may have no minus
  const range = own.whole ? `, ${own.new} to ${own.new + (own.falling ? -own.failure : own.failure)}` : "";
  const reading = !own.lifetime && numberField(box, `reading-${at}`, own.measured + range, "", keys);
  const age = own.aged && numberField(box, `age-${at}`, `age (${model.time[1]})`);
  const failed = element("input", { type: "checkbox", name: `failed-${at}` });
  if (!own.whole || own.lifetime) box.append(element("label", { className: "tick" }, failed, "failed"));
  if (reading) reading.dataset.new = own.new;
  if (age) age.dataset.new = 0;

  function wear(cautions) {
    if (failed.checked || !reading) return failed.checked ? own.failure : 0;
    const gain = (numberIn(reading, label) - own.new) * (own.falling ? -1 : 1);
    if (gain < -0.2 * own.failure - 4 * own.noise) {
      throw new Problem(reading, `${label} reads far better than new (${own.new}); check it.`);
    }
    const found = Math.max(Number(gain.toPrecision(12)), 0);
    if (own.whole && !Number.isInteger(found)) throw new Problem(reading, `${label}: type a whole number.`);
    if (found > (own.whole ? 1 : 2) * own.failure) {
      cautions.push(`${label} reads beyond failure, and is taken as failed. Check the reading.`);
    }
    return own.whole ? Math.min(found, own.failure) : found;
  }

  function periods() {
    if (!age || (failed.checked && !age.value.trim())) return 0;
    const exact = numberIn(age, label) / model.time[0];
    if (exact < 0) throw new Problem(age, `${label}: an age cannot be below 0.`);
    return exact % 1 === 0.5 ? 2 * Math.round(exact / 2) : Math.round(exact); // halves to even
  }

  return (cautions) => ({ at, label, group, wear: wear(cautions), age: periods() });
}

function stockFields(form, model, group) {
  const { spares } = model.groups[group];
  if (!spares) return () => [];
  const name = `Spares for ${spares.name}`;
  const box = fieldset(form, name);
  const inputs = Array.from({ length: spares.lead_time }, (_, wait) => {
    const label = wait ? `due in ${timeInWords(model, wait)}` : "on hand";
    return numberField(box, `stock-${group}-${wait}`, label, wait ? 0 : "", "numeric");
  });
  return () => {
    const stock = inputs.map((input) => countIn(input, name, spares.max));
    if (sum(stock) <= spares.max) return stock;
    throw new Problem(inputs[0], `${name}: on hand and on order together are at most ${spares.max}.`);
  };
}

function bookingField(form, model) {
  if (!model.leadTime) return () => NOT_BOOKED;
  const select = element("select", { name: "booked" }, new Option("none", NOT_BOOKED));
  for (let wait = 0; wait < model.leadTime; wait++) {
    select.append(new Option(wait ? `in ${timeInWords(model, wait)}` : "here today", wait));
  }
  fieldset(form, "Booked visit").append(element("label", {}, element("span", {}, "when"), select));
  return () => Number(select.value);
}

// Each form adds its fields, and returns what turns them into a policy's `steps` and `remarks`.
const FORMS = {
  system(form, model, horizon) {
    const groups = model.groups.flatMap((own, group) => Array(own.count).fill(group));
    const components = groups.map((group, at) => componentFields(form, model, group, model.labels[at], at));
    const stocks = model.groups.map((_, group) => stockFields(form, model, group));
    const booked = bookingField(form, model);
    const period = horizon && numberField(fieldset(form, "Period"), "period", "counted from 0", 0);

    return (policy) => {
      const remarks = [];
      const parts = components.map((read) => read(remarks));
      const now = { stock: stocks.map((read) => read()), booked: booked() };
      now.period = policy.horizon ? countIn(period, "Period", horizon - 1) : 0;
      const { interval, orders, book } = decideForSystem(model, policy, parts, now);
      const work = beyondTheMostWorn(model, parts.filter((part) => part.action !== KEEP), 0);
      const steps = work.map(({ group, action, label }) =>
        action === REPLACE ? `Replace ${label}.` : `Give ${label} the repair: ${model.groups[group].actions[action]}.`,
      );
      if (!steps.length) steps.push("Replace nothing now.");
      orders.forEach((amount, group) => {
        if (amount) steps.push(`Order ${counted(amount, "spare")} for ${model.groups[group].spares.name}.`);
      });
      if (book) steps.push(`Book a visit, which comes in ${timeInWords(model, model.leadTime)}.`);
      if (model.inspected) steps.push(`Inspect again in ${timeInWords(model, interval)}.`);
      // A failure that may not wait has more points than any card.
      if (now.score?.total < 1e14) {
        remarks.push(`The points add up to ${now.score.total}, against a bar of ${now.score.bar}.`);
      }
      if (model.groups.some((group) => group.noise)) {
        remarks.push("The gauge is noisy, and this takes one reading as true. Near a limit, measure again.");
      }
      return { steps, remarks };
    };
  },

  fleet(form, { units, stages }) {
    const inputs = stages.slice(1).map((name, at) =>
      numberField(fieldset(form, name), `stage-${at + 1}`, "units with this as latest signal", "", "numeric"),
    );
    return (policy) => {
      const counts = inputs.map((input, at) => countIn(input, stages[at + 1], units));
      if (sum(counts) > units) throw new Problem(inputs[0], `The fleet has only ${counted(units, "unit")}.`);
      const renewed = decideForFleet(policy, [units - sum(counts), ...counts]);
      const steps = renewed.flatMap((count, stage) =>
        count ? [`At the visit, maintain ${counted(count, "unit")} at ${stages[stage]}.`] : [],
      );
      return { steps: steps.length ? steps.reverse() : ["No visit is due."], remarks: [] };
    };
  },
};
