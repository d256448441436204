import type { Router } from '../../routing/index.js';
import type { PublicationPoint } from '../config/trust.js';

/** Another controller that a feature names, and which of its certificates concern us. */
export interface CertificateSource {
  readonly name: string;
  readonly scope: 'held' | 'held-and-linked';
  readonly at: PublicationPoint;
}

/** What a store or a publication point needs of the controller that it brings certificates to. */
export interface Importer {
  readonly router: Router;
  /** Verifies certificates and puts them in force. Those that cannot be stored now are stored later. */
  absorb(source: string, encodings: readonly string[]): Promise<void>;
  warn(message: string): void;
  featureSources(): CertificateSource[];
}
