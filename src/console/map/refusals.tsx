import type { JSX } from 'preact';
import { callerInLab } from '../api.js';
import { useLive } from '../live.js';
import { Reason } from '../pages/decisions.js';
import { Card, Empty, Loaded } from '../parts/states.js';
import { Name, When, Words } from '../parts/text.js';
import { linkTo } from '../place.js';
import { useSite } from '../site.js';

const SHOWN = 4;
/** A link that is down is logged as a denial, also while it is coming up. The map shows those. */
const RECENT_DECISIONS = 50;

export function Refusals(): JSX.Element {
  const { id, call, lab } = useSite();
  const live = useLive(async () => {
    const networks = lab ? lab.members.flatMap((member) => (member.role === 'network' ? member.id : [])) : [id];
    const logs = networks.map(async (network) => {
      const ask = lab ? callerInLab(network) : call;
      const { decisions } = await ask('GET /v1/decisions', { outcome: 'denied', limit: RECENT_DECISIONS });
      return decisions.filter(({ action }) => action !== 'link').map((decision) => ({ network, decision }));
    });
    const all = (await Promise.all(logs)).flat();
    return all.sort((a, b) => b.decision.time.localeCompare(a.decision.time)).slice(0, SHOWN);
  }, []);
  return (
    <Card title="Latest refusals" aside={<a href={linkTo('decisions', { outcome: 'denied' })}>The whole log</a>}>
      <Loaded live={live}>
        {(refusals) =>
          refusals.length === 0 ? (
            <Empty>No request has been refused.</Empty>
          ) : (
            <ul class="refusals">
              {refusals.map(({ network, decision }) => (
                <li key={`${network} ${decision.number}`}>
                  <div>
                    <Name id={decision.actor} />: {decision.action} <Words text={decision.subject} />
                  </div>
                  <div>
                    <Reason decision={decision} />
                  </div>
                  <div class="quiet">
                    refused by <Name id={network} />, <When time={decision.time} />
                  </div>
                </li>
              ))}
            </ul>
          )
        }
      </Loaded>
    </Card>
  );
}
