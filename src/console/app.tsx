import type { JSX } from 'preact';
import { useEffect, useErrorBoundary, useRef, useState } from 'preact/hooks';
import { useCell } from './cell.js';
import { followDecisions, useLive } from './live.js';
import { show } from './names.js';
import type { Page } from './page.js';
import { maySee, PAGES } from './pages.js';
import { CertificateDialog } from './parts/certificate.js';
import { Empty, Loading, Problem } from './parts/states.js';
import { Badge, Words } from './parts/text.js';
import { linkTo, usePlace } from './place.js';
import { type SignIn, signedOut, signIn, signOut } from './sign-in.js';
import { loadSite, type Site, SiteContext, useSite } from './site.js';
import { switchTheme, theme } from './theme.js';

const NETWORK = 'trustplex.network';

function Brand(): JSX.Element {
  return (
    <div class="brand">
      <img src="icon.svg" alt="" width="26" height="26" /> Trustplex
    </div>
  );
}

function SignInPage({ reason }: { reason: string | undefined }): JSX.Element {
  return (
    <main class="door card">
      <Brand />
      <h1>Sign in</h1>
      {reason && (
        <p role="alert">
          <Words text={reason} />
        </p>
      )}
      <p>Run this where your keys are. It opens a link that signs you in for an hour.</p>
      <pre>trustplex console --at {location.origin} --as KEY</pre>
      <p class="quiet">
        For a lab that is up, <code>trustplex console</code> is enough.
      </p>
    </main>
  );
}

function Menu({ current }: { current: string }): JSX.Element {
  const site = useSite();
  const pages = Object.entries(PAGES).filter(([, page]) => maySee(site, page));
  return (
    <nav aria-label="Pages">
      {[...new Set(pages.map(([, { group }]) => group))].map((group) => (
        <div key={group}>
          <div class="label">{group}</div>
          {pages
            .filter(([, page]) => page.group === group)
            .map(([name, { title }]) => (
              <a key={name} href={linkTo(name)} aria-current={name === current ? 'page' : undefined}>
                {title}
              </a>
            ))}
        </div>
      ))}
    </nav>
  );
}

function Content({ page }: { page: Page | undefined }): JSX.Element {
  const site = useSite();
  const [fault] = useErrorBoundary();
  if (fault) return <Problem error={fault} />;
  if (!page) return <Empty>There is no such page. Choose one from the menu.</Empty>;
  if (page.feature && !site.caller.features.includes(page.feature.name))
    return (
      <div class="card">
        <Empty>
          This controller {page.feature.lacking}. Its configuration has no section <code>{page.feature.name}</code>.
        </Empty>
      </div>
    );
  if (maySee(site, page)) return <page.view />;
  const who = page.for === 'operator' ? 'operators' : `operators and ${page.for}s`;
  return <Problem error={new Error(`this page is for the ${who} of ${site.id}, and ${site.caller.id} is not one`)} />;
}

function Frame({ trouble, onNetwork }: { trouble: Error | undefined; onNetwork(id: string): void }): JSX.Element {
  const site = useSite();
  const { id, caller, lab } = site;
  const name = usePlace().page || (Object.entries(PAGES).find(([, page]) => maySee(site, page))?.[0] as string);
  const page = Object.hasOwn(PAGES, name) ? PAGES[name] : undefined;
  const title = page?.title ?? 'Not found';
  const heading = useRef<HTMLHeadingElement>(null);
  const shown = useRef(name);
  useEffect(() => {
    document.title = `${title} · ${show(id)} · Trustplex`;
    if (shown.current !== name) heading.current?.focus();
    shown.current = name;
  }, [name, id]);
  useEffect(() => {
    const ended = new AbortController();
    if (caller.operator) void followDecisions(site.call, ended.signal);
    return () => ended.abort();
  }, [id, caller.operator]);
  const role = (['operator', 'approver', 'customer'] as const).find((each) => caller[each]) ?? 'guest';
  return (
    <div class="frame">
      <aside>
        <button type="button" class="skip" onClick={() => heading.current?.focus()}>
          Skip the menu
        </button>
        <Brand />
        <Menu current={name} />
        <footer>
          <p class="quiet">{lab ? `Lab: ${show(lab.name)}` : `Signed in as ${show(caller.id)} (${role})`}</p>
          <button type="button" onClick={switchTheme}>
            {useCell(theme) === 'dark' ? 'Light' : 'Dark'}
          </button>
          <button type="button" onClick={() => signOut('You have signed out.')}>
            Sign out
          </button>
        </footer>
      </aside>
      <main>
        <header>
          <h1 ref={heading} tabIndex={-1}>
            {title}
          </h1>
          {lab && name !== 'map' ? (
            <label class="inline">
              Controller
              <select value={id} onChange={({ currentTarget }) => onNetwork(currentTarget.value)}>
                {lab.members
                  .filter((member) => member.role === 'network')
                  .map((member) => (
                    <option key={member.id} value={member.id}>
                      {member.name}
                    </option>
                  ))}
              </select>
            </label>
          ) : (
            <span class="quiet">{lab ? 'The whole federation' : `As ${show(id)} sees it`}</span>
          )}
          <span role="status">{trouble ? <Badge tone="bad">Offline</Badge> : <Badge tone="good">Live</Badge>}</span>
        </header>
        {trouble && <Problem error={trouble} note="What follows may be out of date. The console keeps trying." />}
        <Content key={`${name} ${id}`} page={page} />
        <CertificateDialog />
      </main>
    </div>
  );
}

function SignedIn({ as }: { as: SignIn }): JSX.Element {
  const [network, setNetwork] = useState(sessionStorage.getItem(NETWORK) ?? undefined);
  const { data, error } = useLive(() => loadSite(as, network), [network]);
  const last = useRef<Site | undefined>(undefined);
  last.current = data ?? last.current;
  if (!last.current) return <main class="door card">{error ? <Problem error={error} /> : <Loading />}</main>;
  const choose = (id: string): void => {
    sessionStorage.setItem(NETWORK, id);
    setNetwork(id);
  };
  return (
    <SiteContext.Provider value={last.current}>
      <Frame trouble={error} onNetwork={choose} />
    </SiteContext.Provider>
  );
}

export function App(): JSX.Element {
  const reason = useCell(signedOut);
  return signIn && !reason ? <SignedIn as={signIn} /> : <SignInPage reason={reason} />;
}
