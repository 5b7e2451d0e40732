// Unpacking series, and laying them out in time. Times are hours, by the local clock if the steps have dates.

const HOUR = 3600e3;
const BUCKETS = [1, 6, 24, 168, 730];

async function unpack(text, Numbers) {
  const packed = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const size = Numbers.BYTES_PER_ELEMENT, count = planes.length / size, bytes = new Uint8Array(planes.length);
  for (let plane = 0; plane < size; plane++) {
    for (let at = 0; at < count; at++) bytes[at * size + plane] = planes[plane * count + at];
  }
  return new Numbers(bytes.buffer);
}

class Steps {
  constructor(edges, weights) {
    this.edges = Array.from(edges);
    this.weights = weights;
    this.count = weights.length;
    // In autumn the clock goes back.
    let latest = -Infinity;
    this.rising = this.edges.map((edge) => (latest = Math.max(latest, edge)));
    [this.first, this.last] = [this.rising[0], this.rising[this.count]];
    const lengths = this.edges.slice(1).map((edge, at) => edge - this.edges[at]).sort((a, b) => a - b);
    this.usualLength = lengths[this.count >> 1];
  }

  at(time) {
    let [low, high] = [0, this.count - 1];
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      [low, high] = this.rising[middle] <= time ? [middle, high] : [low, middle - 1];
    }
    return low;
  }

  onAxis(time) {
    return page.isDated ? Math.round(time * HOUR) : time;
  }

  fromAxis(value) {
    if (!page.isDated) return Number(value);
    if (typeof value === "number") return value / HOUR;
    const [day, clock = "00"] = value.split(" ");
    return Date.parse(`${day}T${clock.length < 3 ? `${clock}:00` : clock.slice(0, 12)}Z`) / HOUR;
  }

  // The first step of each bucket and the end, with so few buckets between two times that they can be told apart.
  buckets(from, to, pixels) {
    const fits = (size) => size > this.usualLength && (to - from) / size <= pixels / 2;
    const hours = this.at(to) - this.at(from) <= Math.max(pixels * 0.8, 200) ? 0 : BUCKETS.find(fits) ?? BUCKETS.at(-1);
    const bucketOf = (step) => (hours ? Math.floor(this.rising[step] / hours + 1e-9) : step);
    const [start, end] = [this.at(from - hours), this.at(to + hours) + 1], starts = [];
    for (let step = start; step < end; step++) {
      if (step === start || bucketOf(step) !== bucketOf(step - 1)) starts.push(step);
    }
    return { hours, starts: [...starts, end] };
  }

  // The last is repeated, to draw the last bucket to its end.
  means(values, starts, part = (value) => value) {
    const means = starts.slice(1).map((end, at) => {
      let [sum, weight] = [0, 0];
      for (let step = starts[at]; step < end; step++) {
        sum += part(values[step]) * this.weights[step];
        weight += this.weights[step];
      }
      return sum / weight;
    });
    return [...means, means.at(-1)];
  }

  byDayAndHour(values) {
    const slots = Math.round(24 / Math.max(this.usualLength, 0.25)), firstDay = Math.floor(this.first / 24);
    const days = Array.from({ length: Math.ceil(this.last / 24) - firstDay }, (_, day) => firstDay + day);
    const hours = Array.from({ length: slots }, (_, slot) => (24 * slot) / slots);
    const z = hours.map((hour) => days.map((day) => {
      const time = 24 * day + hour + 12 / slots;
      return time < this.first || time >= this.last ? null : values[this.at(time)];
    }));
    return { days, hours, z };
  }
}

function extent(rows) {
  let [low, high] = [Infinity, -Infinity];
  for (const values of rows) {
    for (let at = 0; at < values.length; at++) {
      low = Math.min(low, values[at]);
      high = Math.max(high, values[at]);
    }
  }
  return [low, high];
}

function unitFor(rows, base) {
  const largest = Math.max(...extent(rows).map(Math.abs));
  if (largest >= 5e7) return { name: `T${base}`, size: 1e6 };
  if (largest >= 5e4) return { name: `G${base}`, size: 1e3 };
  return largest > 0 && largest < 0.5 ? { name: `k${base}`, size: 1e-3 } : { name: `M${base}`, size: 1 };
}
