// A policy's wish under a plant's limits: the twin of systems/site.py.

const [KEEP, REPLACE, FIRST_REPAIR] = [0, 1, 2];
const NOT_BOOKED = -1;

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const hasFailed = (model, part) => part.wear >= model.groups[part.group].failure;
const used = (parts, group) => parts.filter((p) => p.group === group && p.action === REPLACE).length;

// The wear that a part's repair leaves; NaN if it is not offered.
function repaired(model, part) {
  const { repairs, failure } = model.groups[part.group];
  const repair = repairs[part.action - FIRST_REPAIR];
  const left = repair.by ? Math.max(Math.min(part.wear, failure) - repair.by, 0) : repair.to;
  return left < part.wear && (repair.when_failed || part.wear < failure) ? left : NaN;
}

// From 0 for new to 1 for failed.
function worn(model, part) {
  const { life, failure } = model.groups[part.group];
  return hasFailed(model, part) ? 1 : life ? part.age / (part.age + life) : part.wear / failure;
}

function beyondTheMostWorn(model, parts, allowed) {
  return [...parts].sort((a, b) => worn(model, b) - worn(model, a)).slice(allowed);
}

function ask(model, policy, parts, now) {
  for (const part of parts) Object.assign(part, { action: KEEP, replace: false });
  let found;
  if (policy.script) {
    const parameters = policy.parameters.map((row) => row.map((number) => number ?? Infinity));
    found = { interval: RULES[policy.script](parameters, parts, now) };
    for (const part of parts) part.action = part.replace ? policy.supplies.preferred[part.group] : KEEP;
  } else {
    found = lookUp(model, policy, parts, now);
  }
  for (const part of parts) {
    if (part.action >= FIRST_REPAIR && Number.isNaN(repaired(model, part))) {
      part.action = hasFailed(model, part) ? REPLACE : KEEP;
    }
  }
  return found;
}

// Asks again about the wear that is left: would a visit find work, and the parts to do it with?
function lookAhead(model, policy, parts, now, orders) {
  const later = parts.map((part) => {
    if (part.action === REPLACE) return { ...part, wear: 0, age: 0 };
    return { ...part, wear: part.action === KEEP ? part.wear : repaired(model, part) };
  });
  const { interval } = ask(model, policy, later, { ...now, visit: false, ahead: true, booked: NOT_BOOKED });
  const wanted = later.some((part) => {
    const { spares, fallback } = model.groups[part.group];
    if (part.action === KEEP) return false;
    if (part.action !== REPLACE || !spares || (fallback !== KEEP && hasFailed(model, part))) return true;
    const left = sum(now.stock[part.group].slice(0, model.leadTime + 1)) - used(parts, part.group);
    return left > 0 || (orders[part.group] > 0 && spares.lead_time <= model.leadTime);
  });
  return { interval, wanted };
}

// Sets each part's `action`. `now` has the `stock` by group and arrival, `booked` and `period`.
function decideForSystem(model, policy, given, now) {
  const parts = [...given];
  if (!policy.script) {
    // A table lists each group most worn first, and then oldest first.
    const capped = (part) => Math.min(part.wear, model.groups[part.group].failure);
    parts.sort((a, b) => a.group - b.group || capped(b) - capped(a) || b.age - a.age);
  }
  now.visit = now.booked === 0;
  const found = ask(model, policy, parts, now);
  let { interval } = found;
  if (!model.explicit) return { interval, orders: [], book: false };

  if (model.leadTime && !now.visit) for (const part of parts) part.action = KEEP;
  model.groups.forEach(({ spares, fallback }, group) => {
    const wished = parts.filter((part) => part.group === group && part.action === REPLACE);
    for (const part of spares ? beyondTheMostWorn(model, wished, now.stock[group][0]) : []) {
      part.action = hasFailed(model, part) ? fallback : KEEP;
    }
  });
  const work = parts.filter((part) => part.action !== KEEP);
  for (const part of beyondTheMostWorn(model, work, model.crew)) part.action = KEEP;

  const orders = model.groups.map(({ spares }, group) => {
    if (!spares) return 0;
    const position = sum(now.stock[group]) - used(parts, group);
    if (found.orders) return Math.min(found.orders[group], spares.max - position);
    const { order_up_to: upTo, reorder_at: reorderAt } = policy.supplies;
    return position <= reorderAt[group] ? upTo[group] - position : 0;
  });

  let book = model.leadTime > 0 && now.booked <= 0;
  if (found.orders) {
    book &&= found.book;
  } else if (book || model.inspected) {
    const ahead = lookAhead(model, policy, parts, now, orders);
    interval = ahead.interval;
    book &&= ahead.wanted;
  }
  if (book || now.booked > 0) interval = Math.min(interval, book ? model.leadTime : now.booked);
  return { interval, orders, book };
}
