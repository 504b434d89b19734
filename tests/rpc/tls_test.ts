import { assert, assertEquals, assertRejects } from "@std/assert";
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { connect, ConnectionError } from "../../rpc/mod.ts";
import { ROOT } from "../support/project_files.ts";
import { debianPackage, testRequiring } from "../support/requirements.ts";
import { runDeno, temporaryFolder } from "../support/run_deno.ts";
import { NATS, startService } from "./services.ts";

const OPENSSL = debianPackage("openssl", "/usr/bin/openssl");
const CLIENT = `import { connect } from "${import.meta.resolve("../../rpc/mod.ts")}";
  await using session = await connect(Deno.args[0]);
  console.log(session.name);`;

function certificateIn(folder) {
  const [cert, key] = ["cert.pem", "key.pem"].map((name) => join(folder.path, name));
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=weft " +
    "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE";
  execFileSync("openssl", [...request.split(" "), "-out", cert, "-keyout", key], { stdio: "ignore" });
  return { cert, key, env: { DENO_CERT: cert } };
}

testRequiring(OPENSSL, "a server with TLS serves only those who trust its certificate", async () => {
  using folder = temporaryFolder();
  const { cert, key, env } = certificateIn(folder);
  await using server = await startService(["rpc-server", "--port=0", "--name=safe", "--cert", cert, "--cert-key", key]);
  assert(server.url.startsWith("wss://"));
  await assertRejects(() => connect(server.url), ConnectionError, "certificate is trusted");
  assertEquals((await runDeno(["eval", CLIENT, server.url], { env })).stdout, "safe\n");
});

testRequiring(OPENSSL.isMet ? NATS : OPENSSL, "so does a fleet, with the sample configuration's TLS line", async () => {
  using folder = temporaryFolder();
  const { cert, key, env } = certificateIn(folder);
  const config = join(folder.path, "nats.conf");
  const tls = `tls { cert_file: ${JSON.stringify(cert)}, key_file: ${JSON.stringify(key)} }`;
  Deno.writeTextFileSync(config, Deno.readTextFileSync(join(ROOT, "rpc/fleet/nats.conf")).replace("no_tls: true", tls));
  await using hub = await startService(["fleet", "--port=0", "--config", config], env);
  assert(hub.url.startsWith("nats+wss://"));
  await using _device = await startService(["rpc-server", "--fleet", hub.url, "--key=rack", "--name=safe"], env);
  await assertRejects(() => connect(`${hub.url}&key=rack`), ConnectionError, "certificate is trusted");
  assertEquals((await runDeno(["eval", CLIENT, `${hub.url}&key=rack`], { env })).stdout, "safe\n");
});
