// The chooser, and drawing what it chooses.

const zoneChoice = document.getElementById("zone"), carrierChoice = document.getElementById("carrier");
const figures = page.charts.map((_, number) => new Figure(`chart-${number}`));

function offerCarriers() {
  const before = carrierChoice.value;
  const options = page.carriers.map((name, at) => new Option(name, at));
  carrierChoice.replaceChildren(...options.filter(({ value }) => `${zoneChoice.value} ${value}` in page.markets));
  if ([...carrierChoice.options].some(({ value }) => value === before)) carrierChoice.value = before;
}

async function draw(view) {
  const choice = { "": "", zone: zoneChoice?.value, carrier: carrierChoice?.value };
  for (const [number, { by, variants }] of page.charts.entries()) {
    const figure = figures[number];
    if (figure.choice !== choice[by]) await figure.show(variants[(figure.choice = choice[by])]);
    // This lets the browser show what is drawn so far.
    await new Promise((resolve) => setTimeout(resolve));
  }
  if (!view) return;
  const isAll = choice.zone === "all", place = isAll ? "all zones" : page.zones[choice.zone];
  await view.choose(page.markets[`${choice.zone} ${choice.carrier}`], `${page.carriers[choice.carrier]} in ${place}`, isAll);
}

async function start() {
  makeTablesSortable();
  let view = null, drawing = Promise.resolve();
  const redraw = () => {
    document.body.ariaBusy = "true";
    const own = (drawing = drawing.then(() => draw(view)));
    own.then(() => { if (own === drawing) document.body.ariaBusy = "false"; });
  };
  if (page.markets) {
    if (page.zones.length > 1) zoneChoice.append(new Option("All zones", "all"));
    zoneChoice.append(...page.zones.map((name, at) => new Option(name, at)));
    offerCarriers();
    document.getElementById("chooser").style.display = page.zones.length * page.carriers.length > 1 ? "" : "none";
    view = new MarketView(new Steps(await unpack(page.edges, Float64Array), await unpack(page.weights, Float64Array)));
    zoneChoice.addEventListener("change", () => { offerCarriers(); redraw(); });
    carrierChoice.addEventListener("change", redraw);
  }
  redraw();
}

start();
