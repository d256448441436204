import type { JSX } from 'preact';
import { parsePrefix } from '../../base/net/index.js';
import type { Output } from '../../client/protocol/index.js';
import { looksLikeAddress } from '../addresses.js';
import { ApiError, type Caller } from '../api.js';
import { useLive } from '../live.js';
import { idOf, show, spell } from '../names.js';
import { CertificateLink } from '../parts/certificate.js';
import { Field, Form } from '../parts/form.js';
import { Card, Empty, Loaded } from '../parts/states.js';
import { Badge, count, Name, State, When, Words } from '../parts/text.js';
import { change, usePlace } from '../place.js';
import { useSite } from '../site.js';

type Answer = Output<'GET /v1/delegations'>;
type Delegation = Answer['delegations'][number];

async function load(call: Caller, of: string | undefined): Promise<Answer> {
  if (!of) return call('GET /v1/delegations', {});
  if (looksLikeAddress(of)) return call('GET /v1/delegations', { prefix: of });
  const [, root, name] = /^([^:]+):(.+)$/.exec(of) ?? [];
  if (root) return call('GET /v1/delegations', { tag: `${idOf(root)}:${name}` });
  const help = 'write a prefix like `10.1.0.0/16`, or a tag with its root, like `fed:carrier`';
  throw new ApiError('bad-request', `\`${of}\` is neither a prefix nor a tag`, help);
}

function Branch({ all, at }: { all: readonly Delegation[]; at: number }): JSX.Element {
  const { holder, what, passOn, token, standing, held, notAfter } = all[at] as Delegation;
  const below = all.flatMap(({ parent }, index) => (parent === at ? index : []));
  return (
    <li class="leaf">
      <span class="chips">
        <Name id={holder} />
        <CertificateLink token={token}>{show(what)}</CertificateLink>
        {standing !== 'valid' && <State word={standing} />}
        {standing === 'valid' && <Badge tone={held ? 'good' : 'warn'}>{held ? 'held' : 'not in effect'}</Badge>}
        {standing === 'valid' && (
          <span class="quiet">
            {passOn && !looksLikeAddress(what) && 'may pass it on; '}expires <When time={notAfter} />
          </span>
        )}
      </span>
      {below.length > 0 && (
        <ul>
          {below.map((index) => (
            <Branch key={index} all={all} at={index} />
          ))}
        </ul>
      )}
    </li>
  );
}

/** Says in one sentence who holds a prefix, and that the one who was refused does not. */
function Holders({
  all,
  of,
  refused,
}: {
  all: readonly Delegation[];
  of: string;
  refused: string | undefined;
}): JSX.Element {
  const prefix = parsePrefix(of);
  const holders = all.filter(
    ({ what, held, standing }) => held && standing === 'valid' && parsePrefix(what).contains(prefix),
  );
  const last = holders.toSorted((a, b) => parsePrefix(a.what).length - parsePrefix(b.what).length).at(-1);
  const found = last
    ? `\`${prefix}\` is held by ${last.holder}, to whom ${last.issuer} delegated \`${last.what}\`.`
    : `No delegation in effect covers \`${prefix}\`.`;
  const lacks =
    refused && !all.some(({ issuer }) => issuer === refused) && !holders.some(({ holder }) => holder === refused);
  return (
    <div class="notice" role="status">
      <Words text={lacks ? `${found} No chain of delegations gives it to ${refused}.` : found} />
    </div>
  );
}

export function DelegationsPage(): JSX.Element {
  const { call } = useSite();
  const { of, for: refused } = usePlace().settings;
  const live = useLive(() => load(call, of), [of]);
  const known = [...new Set(live.data?.delegations.map(({ what }) => spell(what)))];
  return (
    <Card title="Who gave what to whom">
      <Form onSubmit={(values) => change({ ...values, for: undefined })}>
        <Field
          name="of"
          label="Prefix or tag"
          hint="10.1.0.0/16, or fed:carrier"
          initial={of && spell(of)}
          suggestions={known}
        />
        <button type="submit" class="primary">
          Show
        </button>
      </Form>
      <Loaded live={live}>
        {({ delegations: all, total }) => {
          const tops = all.flatMap(({ parent, issuer }, at) => (parent === undefined ? { issuer, at } : []));
          return (
            <>
              {of && looksLikeAddress(of) && total === all.length && <Holders all={all} of={of} refused={refused} />}
              {total === 0 && <Empty>This controller has seen no such delegation.</Empty>}
              <ul class="tree delegations">
                {[...new Set(tops.map(({ issuer }) => issuer))].map((issuer) => (
                  <li key={issuer} class="leaf">
                    <Name id={issuer} /> <span class="quiet">gave</span>
                    <ul>{tops.map((top) => top.issuer === issuer && <Branch key={top.at} all={all} at={top.at} />)}</ul>
                  </li>
                ))}
              </ul>
              {total > all.length && (
                <p class="quiet">
                  These are the widest {count(all.length)} of {count(total)}. Name a narrower prefix to see the rest.
                </p>
              )}
            </>
          );
        }}
      </Loaded>
    </Card>
  );
}
