// Capturing, calibrating and the doctor.

import { $, changed, element } from "./plots.js";
import { perform, waiting } from "./requests.js";

const TOOLS = ["capture", "calibrate", "doctor"];
const now = () => new Date().toLocaleTimeString("sv");
const warned = (warnings) => warnings.map(({ code, message }) => element("p", "warn", `${code}: ${message}`));

function onSubmit(name, meanwhile, describe) {
  $(`${name}-form`).addEventListener("submit", (event) => {
    event.preventDefault();
    perform(name, new FormData(event.target), meanwhile, describe);
  });
}

onSubmit("capture", "Capturing…", async (reply) => {
  const { name, shape, pixels, warnings } = JSON.parse(reply.headers.get("X-Capture"));
  const link = Object.assign(element("a", "", name), { href: URL.createObjectURL(await reply.blob()), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 600_000); // a browser may ask first where to save it
  const where = pixels.length ? `on pixels ${pixels.join(" ")}` : "with no pixel set";
  return [element("p", pixels.length ? "" : "warn", `${name}: ${shape[0]} chains by ${shape[1]} samples, ${where}.`), ...warned(warnings)];
});

onSubmit("calibrate", "Calibrating; keep the source on…", async (reply) => {
  const { file, dwells, residual_deg, residual_db, unchecked, replaced, warnings } = await reply.json();
  const sentences = [
    `Wrote ${file} at ${now()}, from ${dwells} dwells.`,
    Number.isFinite(residual_deg) && `It leaves ${residual_deg.toFixed(2)}° and ${residual_db.toFixed(2)} dB rms.`,
    unchecked?.length && `It could not check ${unchecked.join(", ")}.`,
    replaced && `The one before is kept as ${replaced}.`,
  ];
  return [element("p", "", sentences.filter(Boolean).join(" ")), ...warned(warnings)];
});

$("doctor").addEventListener("click", () => perform("doctor", {}, "Examining; Stop cancels it…", async (reply) => {
  const { findings } = await reply.json();
  const [failed, warnings, passed] = ["fail", "warn", "ok"].map((verdict) => findings.filter((one) => one.verdict === verdict));
  const line = ({ check, verdict, detail, cure }) =>
    element("p", { fail: "bad", warn: "warn" }[verdict] ?? "", element("b", "", `${verdict} · ${check}`), detail, element("i", "", cure.replaceAll("`", "")));
  const verdict = failed.length ? `${failed.length} of ${findings.length} checks failed`
    : warnings.length ? `No check failed, but ${warnings.length} gave a warning` : "The bench is ready";
  return [
    element("p", "", element("b", "", `${verdict} (${now()}).`)),
    ...[...failed, ...warnings].map(line),
    element("details", "", element("summary", "", `${passed.length} passed`), ...passed.map(line)),
  ];
}));

export function draw({ controls, alive, status }) {
  $("tools").hidden = $("to-tools").hidden = !controls || !status;
  for (const name of TOOLS) $(name).disabled = !alive || waiting.has(name);
  if (!status || !changed("tools", status.boot)) return;
  for (const name of TOOLS) $(`${name}-result`).replaceChildren(); // they were of another daemon
}
