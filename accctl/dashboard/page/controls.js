// Train, start and stop. The server decides whether they are allowed.

import { $, offer } from "./plots.js";
import { command as post, refused, waiting } from "./requests.js";

const COMMANDS = ["train", "start", "stop"];
let boot = null;

// Why the last command failed, if it did.
export let refusal = null;

async function send(command) {
  refusal = null;
  try {
    await post(command, { strategy: $("strategy").value });
  } catch (error) {
    if (error.code !== "cancelled") refusal = refused(command, error);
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
