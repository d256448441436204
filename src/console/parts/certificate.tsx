import type { ComponentChildren, JSX } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import type { Output } from '../../client/protocol/index.js';
import type { Caller } from '../api.js';
import { Cell, useCell } from '../cell.js';
import { useLive, useTask } from '../live.js';
import { show } from '../names.js';
import { useSite } from '../site.js';
import { Loaded, Problem } from './states.js';
import { Table } from './table.js';
import { count, Name, Path, State, side, When, Words } from './text.js';

export type Certificate = Output<'GET /v1/certificates'>['certificates'][number];

export interface Holding {
  /** The controller to ask, if not the page's own. */
  readonly call?: Caller | undefined;
  /** The hops of a route are in no controller's store, and come with its explanation. */
  readonly hops?: readonly Certificate[] | undefined;
}

const opened = new Cell<(Holding & { readonly token: string }) | undefined>(undefined);
addEventListener('hashchange', () => opened.set(undefined));

export function CertificateLink(props: Holding & { token: string; children: ComponentChildren }): JSX.Element {
  const { children, ...wanted } = props;
  return (
    <button type="button" class="link" onClick={() => opened.set(wanted)}>
      {children}
    </button>
  );
}

function WhatIf({ certificate: { issuer, label }, call }: { certificate: Certificate; call: Caller }): JSX.Element {
  const task = useTask<Output<'POST /v1/previews'>>();
  const ask = (): void => task.run(() => call('POST /v1/previews', { suppose: [{ issuer, label }], limit: 20 }));
  const way = (path: string[] | undefined): ComponentChildren => (path ? <Path ids={path} /> : 'dropped');
  const { data, error } = task;
  return (
    <div class="stack">
      <div>
        <button type="button" aria-busy={task.busy} onClick={ask}>
          What if it were revoked?
        </button>
      </div>
      {error && <Problem error={error} />}
      {data && (
        <div role="status">
          <p>
            {count(data.totals.routes)} routes and {count(data.totals.flows)} flows would change at this controller.
          </p>
          {data.links.map(({ party, trouble }) => (
            <p key={party}>
              <Words text={`The link to ${party} would ${trouble ? `go down: ${trouble}` : 'come up'}.`} />
            </p>
          ))}
          <Table
            rows={data.routes}
            empty="Nothing has been revoked."
            columns={[
              ['From', ({ src }) => side(src), 'mono'],
              ['To', ({ dst }) => dst, 'mono'],
              ['Now', ({ before }) => way(before)],
              ['Then', ({ after }) => way(after)],
            ]}
          />
        </div>
      )}
    </div>
  );
}

function Details({ token, call: given, hops }: Holding & { token: string }): JSX.Element {
  const site = useSite();
  const call = given ?? site.call;
  const hop = hops?.find((known) => known.token === token);
  const live = useLive(async (): Promise<Certificate> => hop ?? call('GET /v1/certificates/:token', { token }), []);
  return (
    <Loaded live={live}>
      {(certificate) => (
        <>
          <pre>{show(certificate.logic).trim() || '% It says nothing of its own.'}</pre>
          <dl>
            <dt>Signed by</dt>
            <dd>
              <Name id={certificate.issuer} /> <div class="mono quiet">{certificate.issuer}</div>
            </dd>
            <dt>Label</dt>
            <dd class="mono">{show(certificate.label)}</dd>
            <dt>Standing</dt>
            <dd>
              <State word={certificate.standing} /> serial {certificate.serial}
            </dd>
            <dt>{certificate.standing === 'revoked' ? 'Since' : 'Period'}</dt>
            <dd>
              {certificate.notBefore}
              {certificate.standing !== 'revoked' && (
                <>
                  {' '}
                  to {certificate.notAfter} (<When time={certificate.notAfter} />)
                </>
              )}
            </dd>
            <dt>Token</dt>
            <dd class="mono quiet">{token}</dd>
            <dt>Links to</dt>
            <dd class="chips">
              {certificate.links.length === 0 && 'nothing'}
              {certificate.links.map((link) => (
                <CertificateLink key={link} token={link} call={call} hops={hops}>
                  {show(link)}
                </CertificateLink>
              ))}
            </dd>
          </dl>
          {site.caller.operator && !hop && certificate.standing === 'valid' && (
            <WhatIf certificate={certificate} call={call} />
          )}
        </>
      )}
    </Loaded>
  );
}

/** Shows whichever certificate a `CertificateLink` has asked for. */
export function CertificateDialog(): JSX.Element {
  const wanted = useCell(opened);
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    if (!wanted) dialog.current?.close();
    else if (!dialog.current?.open) dialog.current?.showModal();
  }, [wanted]);
  return (
    <dialog
      ref={dialog}
      aria-label="Certificate"
      onClose={({ currentTarget }) => currentTarget.open || opened.set(undefined)}
    >
      <div class="card-head">
        <h2>Certificate</h2>
        <button type="button" onClick={() => dialog.current?.close()}>
          Close
        </button>
      </div>
      {wanted && <Details key={wanted.token} {...wanted} />}
    </dialog>
  );
}
