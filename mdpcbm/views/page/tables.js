// Reading a solved policy's table. States are ranked as in docs/formats.md.

async function unpack({ size, data }) {
  const bytes = Uint8Array.from(atob(data), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const buffer = await new Response(stream).arrayBuffer();
  return new { 1: Int8Array, 2: Int16Array, 4: Int32Array }[size](buffer);
}

// The count states of `count` things with levels 0 to `top`.
class CountSpace {
  constructor(count, top) {
    this.count = count;
    this.top = top;
    this.place = [];
    let row = Array.from({ length: count + 2 }, (_, held) => Math.min(held, 1));
    for (let level = 0; level < top; level++) {
      let sum = 0;
      row = row.map((entry) => (sum += entry));
      this.place.push(row);
    }
    this.size = row[count + 1];
  }

  rank(counts) {
    let upto = 0;
    return this.place.reduce((rank, row, level) => rank + row[(upto += counts[level])], 0);
  }

  counts(rank) {
    const counts = Array(this.top + 1);
    let above = this.count;
    for (let level = this.top - 1; level >= 0; level--) {
      let upto = above;
      while (this.place[level][upto] > rank) upto--;
      rank -= this.place[level][upto];
      counts[level + 1] = above - upto;
      above = upto;
    }
    counts[0] = above;
    return counts;
  }
}

function levelOf(scale, part) {
  const lastReached = (rising, value) => rising.filter((each) => each <= value).length - 1;
  const level = lastReached(scale.begins, part.wear);
  if (!scale.ages) return level;
  if (level > scale.width) return scale.top;
  const band = lastReached(scale.ages, part.age);
  return band ? (band - 1) * scale.width + Math.max(level, 1) : level;
}

// Fills in the parts' levels, and gives their state among those of wear.
function locate(table, parts) {
  for (const part of parts) part.level = levelOf(table.scales[part.group], part);
  let state = 0;
  for (const axis of table.axes) {
    axis.space ??= new CountSpace(axis.count, axis.top);
    const counts = Array(axis.top + 1).fill(0);
    for (const part of parts.slice(axis.first, axis.first + axis.count)) counts[part.level]++;
    state += axis.stride * axis.space.rank(counts);
  }
  return state;
}

function situationOf(model, now) {
  let index = now.booked + 1;
  model.groups.forEach(({ spares }, group) => {
    if (!spares) return;
    const space = new CountSpace(spares.max, spares.lead_time);
    index = index * space.size + space.rank([...now.stock[group]].reverse());
  });
  return index;
}

// Sets each part's `action`, and says what else the table holds for this state.
function lookUp(model, table, parts, now) {
  const { after, intervals, done, orders, book } = table.arrays;
  const state = situationOf(model, now) * table.wearStates + locate(table, parts);
  const row = now.period * table.states + state;
  const next = after ? state + after[row] : state;
  const take = (some, level, number, action) => {
    const meant = some.filter((part) => part.action === KEEP && (level < 0 || part.level === level));
    for (const part of meant.slice(0, Math.max(number, 0))) part.action = action;
  };
  if (done) {
    table.slots.forEach(([, first, last, level, action], slot) =>
      take(parts.slice(first, last), level, done[row * table.slots.length + slot], action),
    );
  } else {
    for (const { space, stride, first, count } of table.axes) {
      const [was, left] = [state, next].map((x) => space.counts(Math.floor(x / stride) % space.size));
      const own = parts.slice(first, first + count);
      was.forEach((held, level) => level && take(own, level, held - left[level], REPLACE));
    }
  }
  const interval = intervals ? intervals[now.ahead ? state : next] : 1;
  if (!model.leadTime && !model.groups.some((group) => group.spares)) return { interval };
  const groups = model.groups.length;
  return { interval, orders: orders.slice(row * groups, (row + 1) * groups), book: book[row] > 0 };
}

// How many units to renew in each stage. No alarm, no visit.
function decideForFleet(policy, counts) {
  const alarm = counts.length - 1;
  if (!counts[alarm]) return counts.map(() => 0);
  if (policy.arrays.after) {
    const space = new CountSpace(counts.reduce((sum, count) => sum + count), alarm);
    const state = space.rank(counts);
    const left = space.counts(state + policy.arrays.after[state]);
    return counts.map((count, stage) => Math.max(count - left[stage], 0));
  }
  if (policy.stage === null) return counts.map((_, stage) => Number(stage === alarm));
  return counts.map((count, stage) => (stage >= policy.stage ? count : 0));
}
