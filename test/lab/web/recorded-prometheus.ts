import { mkdirSync, writeFileSync } from "node:fs";
import { stringify } from "yaml";
import { PrometheusDemand } from "../../../src/drivers/demand/prometheus.js";
import { demandSchema, type PrometheusConfig } from "../../../src/input/schema/demand.js";
import { LAB, run, until } from "../lab.js";
import { startLogged } from "../rig/processes.js";

const FOLDER = `${LAB}/recorded`;
const ADDRESS = "127.0.0.1:9091";
const PASSWORD = { text: "open sesame", bcrypt: "$2b$04$ynUc7PGNOvm4uFsoaVEhQu6qJ7C7uZT8N.is0BDQqT8QardaTM8HW" };
const MAX_SAMPLES = 30_000;

const ACCESS = {
  url: `https://${ADDRESS}/prefix/`,
  user: "wattfold",
  passwordFile: `${FOLDER}/password`,
  caFile: `${FOLDER}/certificate.pem`,
  timeoutSeconds: 60,
};

export function recordedDemand(query: string, changes = {}): PrometheusDemand {
  const config = demandSchema.parse({ source: "prometheus", query, ...ACCESS, ...changes });
  return new PrometheusDemand(config as PrometheusConfig);
}

/** A real Prometheus that holds these OpenMetrics lines, behind TLS, a password and a path prefix. */
export async function startRecordedPrometheus(lines: readonly string[]): Promise<void> {
  mkdirSync(FOLDER);
  const keyFile = `${FOLDER}/key.pem`;
  const web = {
    tls_server_config: { cert_file: ACCESS.caFile, key_file: keyFile },
    basic_auth_users: { [ACCESS.user]: PASSWORD.bcrypt },
  };
  writeFileSync(`${FOLDER}/samples`, [...lines, "# EOF\n"].join("\n"));
  writeFileSync(`${FOLDER}/web.yaml`, stringify(web));
  writeFileSync(`${FOLDER}/prometheus.yaml`, "");
  writeFileSync(ACCESS.passwordFile, `${PASSWORD.text}\n`);
  await run("promtool", ["tsdb", "create-blocks-from", "openmetrics", `${FOLDER}/samples`, `${FOLDER}/data`]);
  await run("openssl", [
    ..."req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=prometheus".split(" "),
    ...["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", keyFile, "-out", ACCESS.caFile],
  ]);
  startLogged(`${FOLDER}/log`, "prometheus", [
    `--config.file=${FOLDER}/prometheus.yaml`,
    `--web.config.file=${FOLDER}/web.yaml`,
    `--storage.tsdb.path=${FOLDER}/data`,
    `--web.listen-address=${ADDRESS}`,
    "--web.route-prefix=/prefix",
    `--query.max-samples=${MAX_SAMPLES}`,
  ]);
  await until("the recorded Prometheus answers", () => recordedDemand("up").read());
}
