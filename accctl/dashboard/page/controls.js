// Train, start and stop. The server decides whether they are allowed.

import { $, offer } from "./plots.js";

const COMMANDS = ["train", "start", "stop"];
const waiting = new Set();
let boot = null;

// Why the last command failed, if it did.
export let refusal = null;

async function send(command) {
  refusal = null;
  waiting.add(command);
  try {
    const query = new URLSearchParams({ strategy: $("strategy").value });
    const reply = await fetch(`${command}?${query}`, { method: "POST" });
    const { code, message } = await reply.json();
    if (!reply.ok && code !== "cancelled") refusal = `Could not ${command} (${code}): ${message}`;
  } catch {
    refusal = `Could not ${command}: the dashboard did not answer`;
  } finally {
    waiting.delete(command);
  }
}

for (const command of COMMANDS) $(command).addEventListener("click", () => send(command));

export function draw({ controls, alive, status }) {
  $("controls").hidden = !controls || !status;
  for (const command of COMMANDS) $(command).disabled = !alive || waiting.has(command);
  if (status && status.boot !== boot) {
    boot = status.boot;
    offer("strategy", status.strategies);
    $("strategy").value = status.strategy;
  }
}
