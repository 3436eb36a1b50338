// The header, the banner and the list of faults and warnings.

import { $, changed, element, write } from "./plots.js";

const STATES = {
  idle: ["Idle", ""],
  training: ["Training", "busy"],
  holding: ["Holding", "good"],
  lent: ["Lent to a campaign", "busy"],
  fault: ["Device fault", "bad"],
};
const RECENT_S = 600;

const clock = (seconds) => new Date(1000 * seconds).toLocaleString("sv"); // 2031-12-31 23:59:59

export function duration(seconds) {
  const [size, unit] = [[86400, "days"], [3600, "h"], [60, "min"]].find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${Math.max(0, Math.floor(seconds / size))} ${unit}`;
}

const digits = (value) => value.toFixed(value >= 10 ? 0 : value >= 1 ? 1 : value >= 0.1 ? 2 : 3);

const pace = ({ decisions_per_s, age_s, sounding_share }) =>
  `${digits(decisions_per_s)} decisions/s · ${digits(1000 * age_s)} ms old when set · ${digits(100 * sounding_share)}% sounding`;

function chip(id, text, kind) {
  write(id, text);
  Object.assign($(id), { className: `chip ${kind}`, title: text });
}

function banner(title, text, gone) {
  $("banner").hidden = !title;
  write("banner-title", title);
  write("banner-text", text);
  document.body.classList.toggle("gone", gone);
  if (!gone) return;
  chip("state", "No connection", "bad");
  chip("tracking", "", "");
}

export function drawLost() {
  banner("The dashboard has stopped", "Nothing here is live. Run accctl dashboard again; the daemon may still be running.", true);
}

export function draw(view) {
  const { status, missed } = view;
  if (status) drawHeader(status);
  const recent = Date.now() / 1000 - missed.at_s < RECENT_S;
  chip("missed", recent ? `Missed ${missed.count} ${missed.count > 1 ? "events" : "event"}` : "", "warn");
  if (!view.alive && view.silent_s) {
    banner("The daemon is gone", `Nothing from ${view.address} for ${duration(view.silent_s)}. This is its last state.`, true);
  } else if (!view.alive || !status) {
    banner("Waiting for the daemon", view.problem ?? view.address, true);
  } else if (status.state === "fault") {
    banner("Device fault", status.fault?.message ?? "", false);
  } else {
    banner("", "", false);
  }
  drawNotes(view);
}

function drawHeader({ label, state, online, tracking, simulated, lease, calibration }) {
  write("label", label || "accctl");
  document.title = label ? `${label} · accctl` : "accctl";
  const [name, kind] = STATES[state] ?? [state, ""];
  chip("state", online ? `${name} · online` : name, kind);
  chip("tracking", tracking ? pace(tracking) : "", "");
  chip("simulated", simulated ? "Simulated" : "", "warn");
  chip("lease", lease ? `Leased to ${lease.name}${lease.client ? ` (${lease.client})` : ""}` : "", "busy");
  if (calibration?.stale) chip("calibration", "Stale calibration", "warn");
  else chip("calibration", calibration ? `Calibrated ${duration(Date.now() / 1000 - calibration.measured_s)} ago` : "", "");
}

function drawNotes({ status, decision, held, notes, refusal }) {
  const warnings = new Map([...(decision?.warnings ?? []), ...(held?.warnings ?? [])].map((w) => [w.code, w.message]));
  warnings.delete("stale-calibration"); // the status knows better
  if (status?.calibration) warnings.delete("uncalibrated");
  if (status?.calibration?.stale) warnings.set("stale-calibration", status.calibration.stale);
  const lines = [
    ...(refusal ? [["bad", refusal]] : []),
    ...[...warnings].map(([code, message]) => ["warn", `${code}: ${message}`]),
    ...notes.map(({ at_s, code, message, fault }) => {
      const urgent = fault && Date.now() / 1000 - at_s < RECENT_S;
      return [urgent ? "bad" : "", `${clock(at_s)} · ${fault ? `${code}: ` : ""}${message}`];
    }),
  ];
  if (!lines.length && status) lines.push(["", "None"]);
  if (!changed("notes", lines)) return;
  $("notes").replaceChildren(...lines.map(([kind, text]) => element("li", kind, text)));
}
