import type { Endpoint } from "../../../pulumi/providers/endpoint";
import { dynamicResource } from "../../../pulumi/providers/stub";
import type { NamedCertificateUser } from "../schema";

/** The user in `$external` as which a certificate with this subject logs in. */
export class CertificateUser extends dynamicResource<Endpoint & NamedCertificateUser>("CertificateUser", ["drift"]) {}
