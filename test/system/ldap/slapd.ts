import { join } from "node:path";
import { Control } from "ldapts";
import { PASSWORD } from "../../support/password.ts";
import { scratchFolder } from "../../support/scratch.ts";
import { freePorts } from "../support/ports.ts";
import { startProcess } from "../support/processes.ts";
import { requireProgram } from "../support/programs.ts";
import { connectAdministrator } from "./administrator.ts";
import { issueCertificate } from "./certificates.ts";

export const SUFFIX = "dc=example,dc=com";
export const PEOPLE_BASE = `ou=people,${SUFFIX}`;
export const GROUP_BASE = `ou=groups,${SUFFIX}`;
const ROOT = { dn: `cn=admin,${SUFFIX}`, password: "the administrator's password" };

/** Lets the administrator write the attributes that the server keeps, such as pwdChangedTime. */
const RELAX_RULES = "1.3.6.1.4.1.4203.666.5.12";

/** As many sites have it: a low size limit that paging lifts, a password policy, and binds with no password allowed. */
const configuration = (folder, tls) => `
include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
include /etc/ldap/schema/nis.schema
include /etc/ldap/schema/inetorgperson.schema
modulepath /usr/lib/ldap
moduleload back_mdb
moduleload ppolicy
TLSCertificateFile ${tls.certificate}
TLSCertificateKeyFile ${tls.key}
allow bind_anon_dn
database mdb
directory ${folder}
dbnosync
maxsize 104857600
suffix ${SUFFIX}
rootdn ${ROOT.dn}
rootpw "${ROOT.password}"
index objectClass,uid,entryUUID,member,uniqueMember,memberUid eq
limits dn.exact="cn=limited,${SUFFIX}" size=1
limits users size.soft=200 size.hard=200 size.prtotal=unlimited
access to attrs=userPassword by anonymous auth
access to attrs=carLicense by * none
access to * by users read by anonymous auth
overlay ppolicy
ppolicy_default cn=policy,${SUFFIX}
ppolicy_use_lockout
`;

async function fill({ add }) {
  await add(SUFFIX, { objectClass: ["dcObject", "organization"], o: "Example" });
  for (const unit of [PEOPLE_BASE, `ou=abroad,${PEOPLE_BASE}`, GROUP_BASE, `ou=clubs,${GROUP_BASE}`]) {
    await add(unit, { objectClass: "organizationalUnit" });
  }
  const policy = {
    objectClass: ["device", "pwdPolicy"],
    pwdAttribute: "userPassword",
    pwdMaxAge: "8640000",
    pwdExpireWarning: "8640000",
    pwdLockout: "TRUE",
    pwdMustChange: "TRUE",
  };
  await add(`cn=policy,${SUFFIX}`, policy);
  await add(`cn=strict,${SUFFIX}`, { ...policy, pwdMaxFailure: "2" });
  for (const name of ["doorward", "limited"]) {
    await add(`cn=${name},${SUFFIX}`, { objectClass: "person", sn: name, userPassword: `the password of ${name}` });
  }
}

/** A real OpenLDAP on loopback, with empty branches for people and groups. */
export async function startSlapd() {
  const slapd = requireProgram("slapd", "apt-get install slapd");
  const tls = await issueCertificate("127.0.0.1");
  const file = join(scratchFolder({ "slapd.conf": configuration(scratchFolder(), tls) }), "slapd.conf");
  const [port, securePort] = await freePorts(2);
  const [plainUrl, url] = [`ldap://127.0.0.1:${port}`, `ldaps://127.0.0.1:${securePort}`];

  async function start() {
    const started = startProcess(slapd, ["-f", file, "-h", `${plainUrl} ${url}`, "-d", "none"]);
    await started.untilOutput(/slapd starting/);
    await started.untilListening(securePort);
    return started;
  }
  const connect = () => connectAdministrator({ url, ca: tls.ca, ...ROOT, controls: [new Control(RELAX_RULES)] });

  let running = await start();
  const directory = {
    plainUrl,
    admin: await connect(),
    settings: {
      name: "corp",
      type: "ldap",
      url,
      ca_file: tls.ca,
      bind_dn: `cn=doorward,${SUFFIX}`,
      bind_password: "the password of doorward",
      user_base: PEOPLE_BASE,
      user_filter: "(uid=:username)",
      group_base: GROUP_BASE,
    },

    async addUser(username, attributes = {}, base = PEOPLE_BASE) {
      const dn = `uid=${username},${base}`;
      const person = { objectClass: "inetOrgPerson", cn: username, sn: username, userPassword: PASSWORD };
      await directory.admin.add(dn, { ...person, ...attributes });
      return { username, dn };
    },

    async addGroup(name, members, base = GROUP_BASE) {
      const dn = `cn=${name},${base}`;
      await directory.admin.add(dn, {
        objectClass: "groupOfNames",
        member: [ROOT.dn, ...members.map((one) => one.dn)],
      });
      return { dn };
    },

    async whileDown(meanwhile) {
      await directory.stop();
      try {
        await meanwhile();
      } finally {
        running = await start();
        directory.admin = await connect();
      }
    },

    async stop() {
      await directory.admin.close();
      await running.stop();
    },
  };
  await fill(directory.admin).catch(async (error) => {
    await directory.stop();
    throw error;
  });
  return directory;
}
