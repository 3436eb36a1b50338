// Choosing pixels by hand: a button for each, and what the choice still lacks.

import { $, changed, count, element, rem, write } from "./plots.js";
import { command, perform, question, waiting } from "./requests.js";

const TOUCH_PX = 44, MOST_LISTED = 12;
const stacked = matchMedia("(max-width: 900px), (max-height: 480px)"); // as in page.css

// The pixels picked so far; null while the buttons just follow the held ones.
export let draft = null;
let view = null, boot = null, wiring = null, asking = false, buttons = [];

const reach = (pixel) => wiring[pixel] ?? count(view.status.array.chains);
const picked = () => draft ?? new Set(view.pixels);

export function toggle(pixel) {
  if (!view?.controls || !wiring || !reach(pixel).length) return;
  const next = picked();
  if (!next.delete(pixel)) next.add(pixel);
  pick(next);
}

function pick(pixels) {
  draft = pixels;
  $("set-result").replaceChildren();
  draw(view);
}

$("clear").addEventListener("click", () => pick(new Set()));
$("revert").addEventListener("click", () => pick(null));
$("set").addEventListener("click", () => {
  const pixels = [...picked()].sort((a, b) => a - b).join(" ");
  perform("set", { pixels }, "Setting…", () => {
    command("listen").catch(() => {}); // so that the spectrum is of these pixels
    return [element("p", "", `Set ${pixels}.`)];
  });
});

// Gives as many pixels as it can a chain each. The daemon checks again, and has the last word.
function route(pixels) {
  const owners = new Map(), clashing = new Set(), contested = new Set();
  const place = (pixel, tried) => reach(pixel).some((chain) => {
    if (tried.has(chain)) return false;
    tried.add(chain);
    return (!owners.has(chain) || place(owners.get(chain), tried)) && owners.set(chain, pixel);
  });
  for (const pixel of pixels) {
    const tried = new Set(), free = reach(pixel).find((chain) => !owners.has(chain));
    if (free !== undefined) owners.set(free, pixel);
    else if (!place(pixel, tried) && tried.size < view.status.array.chains) {
      clashing.add(pixel);
      for (const chain of tried) {
        clashing.add(owners.get(chain));
        contested.add(chain);
      }
    }
  }
  return { clashing, contested, idle: count(view.status.array.chains).filter((chain) => !owners.has(chain)) };
}

function listed(word, numbers) {
  const all = [...numbers].sort((a, b) => a - b);
  return `${word}${all.length > 1 ? "s" : ""} ${all.slice(0, MOST_LISTED).join(", ")}${all.length > MOST_LISTED ? ", …" : ""}`;
}

function obstacles(pixels, { clashing, contested, idle }, { array: { chains }, online, state }) {
  const short = chains - pixels.size, restricted = wiring.some((one) => one?.length);
  return [
    clashing.size && `${listed("Pixel", clashing)} cannot be routed together: they reach only ${listed("chain", contested)}.`,
    short > 0 && `Pick ${short} more.`,
    short < 0 && `Take ${-short} away.`,
    restricted && idle.length && `No pixel yet for ${listed("chain", idle)}.`,
    (online || state === "training") && "The daemon is choosing the pixels itself: press Stop first.",
  ].filter(Boolean);
}

// A grid keeps its rows, the top one first, and each is wrapped if the screen is too narrow.
function layOut({ pixels, rows }) {
  const high = rows ?? 1, wide = pixels / high;
  const fit = Math.max(1, Math.floor(($("pixels").clientWidth + 1) / ((stacked.matches ? TOUCH_PX : 2.6 * rem()) + 1)));
  const across = high > 1 ? Math.ceil(wide / Math.ceil(wide / fit)) : Math.min(wide, fit < 8 ? fit : 8 * Math.floor(fit / 8));
  if (!changed("picker-layout", boot, across)) return;
  buttons = count(pixels).map((pixel) => {
    const button = element("button", "", `${pixel}`);
    button.disabled = !reach(pixel).length;
    if (wiring[pixel]?.length === 1) button.dataset.chain = wiring[pixel][0];
    button.addEventListener("click", () => toggle(pixel));
    return button;
  });
  $("pixels").style.setProperty("--across", across);
  $("pixels").classList.toggle("wrapped", across < wide);
  $("pixels").replaceChildren(...count(high).reverse().map((row) => element("div", "", ...buttons.slice(row * wide, (row + 1) * wide))));
  changed("picker"); // the new buttons need their marks
}

async function askWiring() {
  const asked = boot;
  asking = true;
  const { answer, code } = await question("wiring");
  // An older daemon cannot tell, and refuses a wrong set only when it is sent.
  if (asked === boot) wiring = code === "unknown-op" ? count(view.status.array.pixels).map(() => null) : answer;
  setTimeout(() => { asking = false; }, 500);
}

export function draw(latest) {
  view = latest;
  const { controls, alive, status, pixels: held } = view;
  if (status?.boot !== boot) [boot, wiring, draft] = [status?.boot, null, null];
  if (controls && alive && status && !wiring && !asking) askWiring();
  $("picker").hidden = $("to-picker").hidden = !controls || !wiring;
  if ($("picker").hidden) return;
  layOut(status.array);
  if (draft?.size === held.length && held.every((pixel) => draft.has(pixel))) draft = null;
  const pixels = picked();
  if (!changed("picker", [...pixels], held, !draft, alive, status.online, status.state, waiting.has("set"))) return;
  const routed = route(pixels), reasons = obstacles(pixels, routed, status), holding = new Set(held);
  buttons.forEach((button, pixel) => {
    button.ariaPressed = pixels.has(pixel);
    button.classList.toggle("held", holding.has(pixel));
    button.classList.toggle("clash", routed.clashing.has(pixel));
  });
  write("picker-note", "one for each chain; filled: picked, outlined: connected now");
  write("picked", `${pixels.size} of ${status.array.chains} picked. ${reasons.join(" ") || (draft ? "Ready to set." : "These are set.")}`);
  $("picked").className = routed.clashing.size ? "bad" : "";
  $("set").disabled = !alive || reasons.length > 0 || waiting.has("set");
  $("revert").disabled = !draft;
}
