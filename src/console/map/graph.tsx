import cytoscape, { type Core, type ElementDefinition, type StylesheetJson } from 'cytoscape';
import type { JSX } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { useCell } from '../cell.js';
import { show } from '../names.js';
import { theme } from '../theme.js';
import { layOut } from './layout.js';
import type { Topology, Trace } from './trace.js';

interface Props {
  readonly topology: Topology;
  readonly trace: Trace | undefined;
  /** The losing path that the user points at. */
  readonly lost: readonly string[] | undefined;
  readonly selected: string | undefined;
  onSelect(id: string): void;
}

const MAX_LABEL_LENGTH = 16;
/** Nodes wider than this need longer links than the layout gives. */
const USUAL_WIDTH = 70;
const MARGIN = 14;
const MAX_ZOOM = 1.25;
const REDUCED_MOTION = matchMedia('(prefers-reduced-motion: reduce)');

function styles(): StylesheetJson {
  const computed = getComputedStyle(document.documentElement);
  const colour = (name: string): string => computed.getPropertyValue(`--${name}`).trim();
  const line = (name: string, width: number): cytoscape.Css.Edge => ({ 'line-color': colour(name), width });
  return [
    {
      selector: 'node',
      style: {
        label: 'data(label)',
        shape: 'round-rectangle',
        width: 'data(width)',
        height: 36,
        color: colour('text'),
        'font-family': computed.fontFamily.replaceAll('"', ''),
        'font-size': 15,
        'font-weight': 'bold',
        'text-valign': 'center',
        'background-color': colour('surface'),
        'border-color': colour('strong-line'),
        'border-width': 1.5,
      },
    },
    { selector: 'node.outside', style: { 'border-style': 'dashed', 'font-weight': 'normal', color: colour('quiet') } },
    { selector: 'node.customer', style: { shape: 'ellipse', height: 44, 'background-color': colour('sunken') } },
    {
      selector: 'node.crossed',
      style: { 'border-color': colour('accent'), 'border-width': 2.5, 'background-color': colour('accent-soft') },
    },
    { selector: 'node.dropping', style: { 'border-color': colour('bad'), 'background-color': colour('bad-soft') } },
    {
      selector: 'node.chosen',
      style: { 'outline-color': colour('quiet'), 'outline-width': 1.5, 'outline-offset': 5, 'outline-style': 'dotted' },
    },
    { selector: 'edge', style: { ...line('strong-line', 1.5), 'curve-style': 'straight' } },
    { selector: 'edge.lost', style: { ...line('lost', 2), 'line-style': 'dashed' } },
    { selector: 'edge.pointed', style: line('lost', 5) },
    {
      selector: 'edge.down',
      style: {
        ...line('bad', 2),
        'line-style': 'dotted',
        label: '✕',
        color: colour('bad'),
        'font-size': 18,
        'text-background-color': colour('surface'),
        'text-background-opacity': 1,
      },
    },
    {
      selector: 'edge.traffic',
      style: {
        ...line('accent', 4),
        'line-style': REDUCED_MOTION.matches ? 'solid' : 'dashed',
        'line-dash-pattern': [14, 4],
        'target-arrow-shape': 'triangle',
        'target-arrow-color': colour('accent'),
      },
    },
  ];
}

function labelOf(id: string): string {
  const letters = [...show(id)];
  return letters.length > MAX_LABEL_LENGTH ? `${letters.slice(0, MAX_LABEL_LENGTH - 1).join('')}…` : letters.join('');
}

function widthOf(id: string): number {
  return 24 + 9 * labelOf(id).length;
}

function stepsOf(path: readonly string[] = []): [string, string][] {
  return path.slice(1).map((id, at) => [path[at] as string, id]);
}

function elementsOf({ topology, trace, lost, selected }: Props): ElementDefinition[] {
  const key = (ends: readonly string[]): string => ends.toSorted().join('-');
  const taken = new Map(stepsOf(trace?.path).map((ends) => [key(ends), ends]));
  const losing = new Set(trace?.others.flatMap(({ path }) => stepsOf(path).map(key)));
  const pointed = new Set(stepsOf(lost).map(key));
  const classes = (flags: Record<string, unknown>): string[] => Object.keys(flags).filter((name) => flags[name]);
  const nodes = topology.members.map(({ id, role }) => ({
    data: { id, label: labelOf(id), width: Math.max(role === 'customer' ? 44 : 52, widthOf(id)) },
    classes: classes({
      [role]: true,
      crossed: trace?.path.includes(id),
      dropping: trace?.dropped && trace.path.at(-1) === id,
      chosen: id === selected,
    }),
  }));
  const edges = topology.links.map(({ ends, up, trouble }) => {
    const [source, target] = taken.get(key(ends)) ?? ends;
    const down = !up || trouble;
    const traffic = !down && taken.has(key(ends));
    return {
      data: { id: `${source}-${target}`, source, target },
      classes: classes({ down, traffic, lost: losing.has(key(ends)), pointed: pointed.has(key(ends)) }),
    };
  });
  return [...nodes, ...edges];
}

function fit(graph: Core): void {
  graph.resize().fit(undefined, MARGIN);
  if (graph.zoom() > MAX_ZOOM) graph.zoom(MAX_ZOOM).center();
}

/** Nodes stay where they are, also where the user has dragged them, until a new one comes. */
function draw(graph: Core, props: Props): void {
  const elements = elementsOf(props);
  const ids = props.topology.members.map(({ id }) => id);
  const grown = ids.some((id) => graph.getElementById(id).empty());
  const wanted = new Set(elements.map(({ data }) => data.id));
  graph.batch(() => {
    graph
      .elements()
      .filter((element) => !wanted.has(element.id()))
      .remove();
    for (const element of elements) {
      const known = graph.getElementById(element.data.id as string);
      if (known.empty()) graph.add(element);
      else known.classes(element.classes as string[]);
    }
  });
  if (!grown) return;
  const links = props.topology.links.map(({ ends }) => ends);
  const stretch = Math.max(1, ...ids.map((id) => widthOf(id) / USUAL_WIDTH));
  for (const [id, { x, y }] of layOut(ids, links)) graph.getElementById(id).position({ x: stretch * x, y });
  fit(graph);
}

export function Graph(props: Props): JSX.Element {
  const container = useRef<HTMLDivElement>(null);
  const graph = useRef<Core | undefined>(undefined);
  const latest = useRef(props);
  latest.current = props;
  useEffect(() => {
    const core = cytoscape({
      container: container.current,
      style: styles(),
      autounselectify: true,
      userZoomingEnabled: false,
    });
    graph.current = core;
    core.on('tap', 'node', ({ target }) => latest.current.onSelect(target.id()));
    core.on('tap', 'edge', ({ target }) => latest.current.onSelect(target.source().id()));
    const sizes = new ResizeObserver(() => fit(core));
    sizes.observe(container.current as HTMLElement);
    const march = setInterval(() => {
      if (!REDUCED_MOTION.matches && !document.hidden)
        core.edges('.traffic').style('line-dash-offset', -((Date.now() / 40) % 18));
    }, 80);
    return () => {
      clearInterval(march);
      sizes.disconnect();
      core.destroy();
    };
  }, []);
  useEffect(() => void graph.current?.style(styles()), [useCell(theme)]);
  useEffect(() => graph.current && draw(graph.current, props));
  const zoom = (factor: number): void => {
    const core = graph.current as Core;
    core.zoom({ level: core.zoom() * factor, renderedPosition: { x: core.width() / 2, y: core.height() / 2 } });
  };
  const { topology, trace } = props;
  const way = trace ? ` The packet goes ${show(trace.path.join(', '))}${trace.dropped ? ', and is dropped' : ''}.` : '';
  return (
    <div class="graph">
      <div
        ref={container}
        class="canvas"
        role="img"
        aria-label={`${topology.members.length} members and ${topology.links.length} links.${way}`}
      />
      <div class="graph-foot">
        <span class="key taken">path</span>
        <span class="key lost">lost</span>
        <span class="key down">down</span>
        <button type="button" aria-label="Zoom out" onClick={() => zoom(0.8)}>
          −
        </button>
        <button type="button" aria-label="Zoom in" onClick={() => zoom(1.25)}>
          +
        </button>
        <button type="button" onClick={() => fit(graph.current as Core)}>
          Fit
        </button>
      </div>
    </div>
  );
}
