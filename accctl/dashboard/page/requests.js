// Commands and questions to the dashboard's server.

import { $, element } from "./plots.js";

// The commands that are under way.
export const waiting = new Set();

// Gives the response, or throws the refusal's code and message.
export async function command(name, values = {}) {
  const unanswered = () => { throw { code: "lost", message: "the dashboard did not answer" }; };
  waiting.add(name);
  try {
    const reply = await fetch(`${name}?${new URLSearchParams(values)}`, { method: "POST" }).catch(unanswered);
    if (!reply.ok) throw await reply.json().catch(unanswered);
    return reply;
  } finally {
    waiting.delete(name);
  }
}

const AIMS = { set: "set the pixels", doctor: "run the doctor" };
// Where the daemon's own words are for a program.
const REASONS = { cancelled: "it was stopped" };

// A refusal as a sentence.
export const refused = (name, { code, message }) =>
  `Could not ${AIMS[name] ?? name}: ${(REASONS[code] ?? message).replace("send 'stop'", "press Stop").replace(/\.$/, "")}.`;

// Runs a command, and shows under its button what `describe` makes of the response, or the refusal.
export async function perform(name, values, meanwhile, describe) {
  if (waiting.has(name)) return;
  const show = (parts) => $(`${name}-result`).replaceChildren(...parts);
  show([element("p", "", meanwhile)]);
  try {
    show(await describe(await command(name, values)));
  } catch (error) {
    show([element("p", "bad", refused(name, error))]);
  }
}

// The daemon's `answer`; or none, with the `code` of the reason.
export const question = (name) => fetch(name).then((reply) => reply.json()).catch(() => ({ code: "lost" }));
