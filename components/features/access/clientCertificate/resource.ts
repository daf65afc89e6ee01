import { dynamicResource } from "../../../pulumi/providers/stub";
import type { ClientCertificateInputs } from "./issue";

/** Keeps `tls.pem` in a user's Secrets valid. The state does not record it, because `replset renew` replaces it too. */
export class ClientCertificate extends dynamicResource<ClientCertificateInputs>("ClientCertificate") {}
