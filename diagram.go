package refund

import (
	"fmt"
	"strings"
)

// diagram is drawn here because looplab/fsm's drawings show one start and
// nothing of what a state means for the money.
type diagram struct {
	starts      []State
	states      []State
	meanings    []string
	transitions []Transition
}

// Mermaid draws the machine as a Mermaid state diagram.
func (m *RefundMachine) Mermaid() string { return m.diagram().mermaid() }

// Graphviz draws the machine in the DOT language.
func (m *RefundMachine) Graphviz() string { return m.diagram().graphviz("refund") }

// Mermaid draws the machine as a Mermaid state diagram.
func (m *SessionMachine) Mermaid() string { return m.diagram().mermaid() }

// Graphviz draws the machine in the DOT language.
func (m *SessionMachine) Graphviz() string { return m.diagram().graphviz("session") }

func (m *RefundMachine) diagram() diagram {
	d := diagram{starts: m.starts(), transitions: m.Transitions}
	for _, state := range m.States {
		meaning := map[Status]string{StatusPending: "held", StatusCompleted: "paid", StatusFailed: "released"}[state.Status]
		if state.Sendable {
			meaning += ", sendable"
		}
		d.states, d.meanings = append(d.states, state.Name), append(d.meanings, meaning)
	}
	return d
}

func (m *SessionMachine) diagram() diagram {
	d := diagram{starts: []State{m.Initial}, transitions: m.Transitions}
	for _, state := range m.States {
		meaning := ""
		if state.Refundable {
			meaning = "refundable"
		}
		d.states, d.meanings = append(d.states, state.Name), append(d.meanings, meaning)
	}
	return d
}

func (d diagram) label(i int) string {
	if d.meanings[i] == "" {
		return string(d.states[i])
	}
	return fmt.Sprintf("%s (%s)", d.states[i], d.meanings[i])
}

// Nodes are numbered, since a state's name may be a keyword of either language.
func (d diagram) write(b *strings.Builder, node func(id, label string), startEdge, edge string) {
	ids := map[State]string{}
	for i, state := range d.states {
		ids[state] = fmt.Sprintf("s%d", i)
		node(ids[state], d.label(i))
	}
	for _, start := range d.starts {
		fmt.Fprintf(b, startEdge, ids[start])
	}
	for _, transition := range d.transitions {
		for _, from := range transition.From {
			fmt.Fprintf(b, edge, ids[from], ids[transition.To], transition.On)
		}
	}
}

func (d diagram) mermaid() string {
	var b strings.Builder
	b.WriteString("stateDiagram-v2\n    direction LR\n")
	d.write(&b, func(id, label string) { fmt.Fprintf(&b, "    state %q as %s\n", label, id) },
		"    [*] --> %s\n", "    %s --> %s: %s\n")
	return b.String()
}

func (d diagram) graphviz(name string) string {
	var b strings.Builder
	fmt.Fprintf(&b, "digraph %s {\n    rankdir=LR;\n    node [shape=box, style=rounded];\n    start [shape=point];\n", name)
	d.write(&b, func(id, label string) { fmt.Fprintf(&b, "    %s [label=%q];\n", id, label) },
		"    start -> %s;\n", "    %s -> %s [label=%q];\n")
	b.WriteString("}\n")
	return b.String()
}
