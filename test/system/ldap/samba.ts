import { randomInt } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { PASSWORD } from "../../support/password.ts";
import { scratchFolder } from "../../support/scratch.ts";
import { runProcess, startProcess } from "../support/processes.ts";
import { requireProgram } from "../support/programs.ts";
import { connectAdministrator } from "./administrator.ts";
import { issueCertificate } from "./certificates.ts";

export const DOMAIN = "dc=corp,dc=test";
export const STAFF_BASE = `ou=staff,${DOMAIN}`;
const GROUP_BASE = `ou=groups,${DOMAIN}`;

const INSTALL = "apt-get install samba-ad-dc samba-ad-provision";
const ADMINISTRATOR = { dn: "Administrator@corp.test", password: "The-administrator-1" };

export const unicodePwd = (password) => Buffer.from(`"${password}"`, "utf16le");

/** LDAP is the only service, so there is no DNS, Kerberos or file sharing, and everything is kept in `folder`. */
const configuration = (folder, address, tls) => `
[global]
server role = active directory domain controller
realm = CORP.TEST
workgroup = CORP
netbios name = DC
server services = ldap
interfaces = ${address}/8
bind interfaces only = yes
vfs objects = dfs_samba4 acl_xattr xattr_tdb
old password allowed period = 0
tls cafile = ${tls.ca}
tls certfile = ${tls.certificate}
tls keyfile = ${tls.key}
private dir = ${folder}/private
binddns dir = ${folder}/bind-dns
state directory = ${folder}/state
cache directory = ${folder}/cache
lock directory = ${folder}
pid directory = ${folder}
ncalrpc dir = ${folder}/ncalrpc
log file = ${folder}/log
[sysvol]
path = ${folder}/state/sysvol
[netlogon]
path = ${folder}/state/sysvol/corp.test/scripts
`;

async function fill(directory) {
  await directory.admin.set(DOMAIN, { pwdProperties: "0", minPwdAge: "0" });
  for (const unit of [STAFF_BASE, `ou=abroad,${STAFF_BASE}`, GROUP_BASE]) {
    await directory.admin.add(unit, { objectClass: "organizationalUnit" });
  }
  await directory.addUser("doorward", { unicodePwd: unicodePwd(directory.settings.bind_password) });
}

/** A real domain controller. Samba's ports are fixed, so it gets a loopback address of its own, and needs root. */
export async function startSamba() {
  const [samba, tool] = [requireProgram("samba", INSTALL), requireProgram("samba-tool", INSTALL)];
  if (process.getuid() !== 0) throw new Error("This test needs root, because Samba listens on the ports 389 and 636.");
  const address = `127.89.${randomInt(1, 255)}.${randomInt(1, 255)}`;
  const tls = await issueCertificate(address);
  const folder = scratchFolder();
  const file = join(folder, "smb.conf");
  writeFileSync(file, configuration(folder, address, tls));
  await runProcess(tool, [
    ...["domain", "provision", `--configfile=${file}`, "--realm=CORP.TEST", "--domain=CORP", "--server-role=dc"],
    ...["--dns-backend=NONE", "--host-name=dc", `--host-ip=${address}`, `--adminpass=${ADMINISTRATOR.password}`],
  ]);

  const url = `ldaps://${address}`;
  // In the foreground, Samba ends when its input does.
  const running = startProcess(samba, [`--configfile=${file}`, "--interactive", "--model=single"], { stdio: "pipe" });
  const admin = await running.until(() => connectAdministrator({ url, ca: tls.ca, ...ADMINISTRATOR }).catch(() => {}));

  const directory = {
    admin,
    plainUrl: `ldap://${address}`,
    settings: {
      name: "corp",
      type: "ldap",
      url,
      ca_file: tls.ca,
      bind_dn: "doorward@corp.test",
      bind_password: "the password of doorward",
      user_base: DOMAIN,
      group_base: GROUP_BASE,
    },

    /** The DN has a comma in it, as those made from "Surname, Name" do. */
    async addUser(username, attributes = {}) {
      const dn = `cn=Example\\, ${username},${STAFF_BASE}`;
      const account = { objectClass: "user", sAMAccountName: username, userAccountControl: "512" };
      const { unicodePwd: secret = unicodePwd(PASSWORD), ...others } = attributes;
      await admin.add(dn, { ...account, unicodePwd: [secret], ...others });
      return { username, dn };
    },

    async addGroup(name, members, attributes = {}) {
      const dn = `cn=${name},${GROUP_BASE}`;
      await admin.add(dn, {
        objectClass: "group",
        sAMAccountName: name,
        member: members.map((one) => one.dn),
        ...attributes,
      });
      return { dn };
    },

    tool: (...args) => runProcess(tool, [...args, `--configfile=${file}`]),

    async stop() {
      await admin.close();
      await running.stop();
    },
  };
  await fill(directory).catch(async (error) => {
    await directory.stop();
    throw error;
  });
  return directory;
}
