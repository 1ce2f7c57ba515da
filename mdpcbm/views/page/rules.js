// The twins of the rules' `act` methods, with the same columns of parameters.
// Each marks the parts to `replace`, and returns the periods to the next inspection.

const RULES = {
  levels(parameters, parts, now) {
    const [TRIGGER, JOIN, FIRST_INSPECTION] = [0, 1, 2];
    const visit = now.visit || parts.some((part) => part.wear >= parameters[part.group][TRIGGER]);
    const longest = parameters[0].length - FIRST_INSPECTION + 1;
    let interval = longest;
    for (const part of parts) {
      const own = parameters[part.group];
      part.replace = visit && part.wear >= own[JOIN];
      if (part.replace && !now.ahead) continue;
      const passed = own.slice(FIRST_INSPECTION).filter((level) => part.wear > level).length;
      interval = Math.min(interval, longest - passed);
    }
    return interval;
  },

  age(parameters, parts, now) {
    const [TRIGGER, JOIN, AGE, JOIN_AGE, INTERVAL] = [0, 1, 2, 3, 4];
    const reaches = (part, wear, age) =>
      part.wear >= parameters[part.group][wear] || part.age >= parameters[part.group][age];
    const visit = now.visit || parts.some((part) => reaches(part, TRIGGER, AGE));
    for (const part of parts) part.replace = visit && reaches(part, JOIN, JOIN_AGE);
    return parameters[0][INTERVAL];
  },

  // Only with inspections, each of which is then a visit.
  block(parameters, parts) {
    const INSPECTION = 1;
    for (const part of parts) part.replace = true;
    return parameters[0][INSPECTION];
  },

  scorecard(parameters, parts, now) {
    const [JOIN, LEAVE, BY_AGE, FAILURE, BAR, INTERVAL, BANDS] = [0, 1, 2, 3, 4, 5, 6];
    const bands = (parameters[0].length - BANDS) / 2;
    const measure = ({ group, wear, age }) =>
      wear >= parameters[group][FAILURE] ? Infinity : parameters[group][BY_AGE] ? age : wear;
    const worstFirst = (a, b) => (measure(b) > measure(a)) - (measure(b) < measure(a));
    const toLeave = parameters.map((own) => own[LEAVE]);
    const kept = [...parts].sort(worstFirst).filter((part) => toLeave[part.group]-- <= 0);
    let total = 0;
    for (const part of kept) {
      const own = parameters[part.group];
      const passed = own.slice(BANDS, BANDS + bands).filter((edge) => measure(part) >= edge).length;
      total += passed ? own[BANDS + bands - 1 + passed] : 0;
    }
    const bar = parameters[0][BAR];
    if (!now.ahead) now.score = { total, bar };
    if (now.visit || total >= bar) {
      const blindly = now.ahead && bar === 0;
      for (const part of kept) part.replace = blindly || measure(part) >= parameters[part.group][JOIN];
    }
    return parameters[0][INTERVAL];
  },
};
