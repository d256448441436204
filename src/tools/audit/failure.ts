/** Why a well-formed bundle does not prove what it claims. It becomes the report, and never leaves this folder. */
export class AuditFailure extends Error {}
