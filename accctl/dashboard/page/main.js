// Asks the dashboard for its view, draws it, and asks again.

import * as array from "./array.js";
import * as band from "./band.js";
import { levels, users } from "./bars.js";
import * as beam from "./beam.js";
import * as chains from "./chains.js";
import * as controls from "./controls.js";
import * as history from "./history.js";
import * as picker from "./picker.js";
import * as scan from "./scan.js";
import * as sources from "./sources.js";
import * as spectrum from "./spectrum.js";
import * as tools from "./tools.js";
import * as words from "./words.js";

const PAUSE_MS = 150, RETRY_MS = 1000, PATIENCE_MS = 4000;
const panels = [array, scan, history, band, sources, beam, users, levels, spectrum, chains];

async function ask(since) {
  try {
    const reply = await fetch(`view?since=${since}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
    return reply.ok ? await reply.json() : null;
  } catch {
    return null;
  }
}

// An answer leaves out the large parts that have not changed, so they are kept here.
let view = { at: 0 };

async function refresh() {
  const news = await ask(view.at);
  setTimeout(refresh, news ? PAUSE_MS : RETRY_MS); // first, so that a failed drawing is not the last
  if (!news) {
    view = { ...view, at: 0, alive: false };
    words.drawLost();
    for (const part of [controls, picker, tools]) part.draw(view);
    return;
  }
  view = { ...view, ...news, refusal: controls.refusal, spectrum: spectrum.latest(news) };
  if (news.scan) view.scanAt = news.at;
  for (const part of [words, controls, picker, tools]) part.draw(view);
  // A gone daemon's plots stand still, but a page opened later still draws them once.
  if (view.status && (view.alive || news.scan)) for (const panel of panels) panel.draw(view);
}

await Promise.all(panels.map((panel) => panel.plot.show()));
refresh();
