package console

import (
	"context"
	"errors"
	"sync"
	"time"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/health"
)

const (
	// surveyLife keeps many open pages from costing the ring more than one.
	surveyLife     = 500 * time.Millisecond
	surveyPatience = 8 * time.Second
)

// sighting is the ring at one moment.
type sighting struct {
	health.State
	at time.Time
	// nodes is by ordinal, with the last that was known for a member that is silent.
	nodes map[int]string
}

type surveyor struct {
	mu   sync.Mutex
	last sighting
	err  error
}

func (s *surveyor) look(ctx context.Context, agent Agent) (sighting, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Since(s.last.at) < surveyLife {
		return s.last, s.err
	}
	// Others wait for this answer too.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), surveyPatience)
	defer cancel()
	var survey client.Survey
	if survey, s.err = agent.Survey(ctx); s.err == nil {
		s.err = s.last.update(survey)
	}
	s.last.at = time.Now()
	return s.last, s.err
}

func (s *sighting) update(survey client.Survey) error {
	ring := health.NewestRing(survey.Reports)
	if ring == nil {
		return errors.New("it has not joined the ring yet")
	}
	s.State = health.Assess(health.Observation{Want: ring.Settings.Geometry, Members: ring.Settings.Members, Reports: survey.Reports})
	nodes := map[int]string{}
	for i := range s.Members {
		m := &s.Members[i]
		if nodes[i] = s.nodes[i]; i < len(ring.Sites) && ring.Sites[i].Node != "" {
			nodes[i] = ring.Sites[i].Node
		}
		if m.Report != nil && m.Report.Node != "" {
			nodes[i] = m.Report.Node
		}
		if i < len(survey.Silences) && survey.Silences[i] != "" {
			m.Problem = survey.Silences[i]
		}
	}
	s.nodes = nodes
	return nil
}
