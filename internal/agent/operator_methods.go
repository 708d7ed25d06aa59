package agent

import (
	"context"
	"errors"
	"fmt"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/placement"
	"ringstore.io/ringstore/internal/wire"
)

func (a *agent) registerAdmin() {
	client.MethodReport.Handle(&a.admin, func(context.Context, wire.None) (health.Report, error) {
		if a.member.Load() == nil && a.sidelined.Load() == nil && !a.handover.closing.Load() && a.report().Disk == "" {
			_, err := a.enter()
			return health.Report{}, errors.Join(object.ErrUnavailable, err)
		}
		return a.report(), nil
	})
	client.MethodClose.Handle(&a.admin, a.closeVolume)
	client.MethodRevive.Handle(&a.admin, a.reviveVolume)
	client.MethodForm.Handle(&a.admin, withMember(a, withNoReply((*member).form)))
	client.MethodConfigure.Handle(&a.admin, withMember(a, withNoReply((*member).configure)))
	client.MethodLocate.Handle(&a.admin, withMember(a, withNoReply((*member).locate)))
	client.MethodRaise.Handle(&a.admin, withMember(a, withNoReply((*member).raise)))
	client.MethodScrub.Handle(&a.admin, withMember(a, withNoReply((*member).scrubNow)))
	client.MethodGrant.Handle(&a.admin, withMember(a, (*member).grant))
	client.MethodDeclare.Handle(&a.admin, withMember(a, (*member).declare))
	client.MethodEnrol.Handle(&a.admin, withMember(a, (*member).enrol))
	client.MethodKeepUsers.Handle(&a.admin, withMember(a, withNoReply((*member).keepUsers)))
	client.MethodTrust.Handle(&a.admin, withMember(a, withNoReply((*member).trust)))
	client.MethodRevoke.Handle(&a.admin, withMember(a, withNoReply((*member).revoke)))
}

func withMember[Request, Reply any](a *agent, answer func(*member, context.Context, Request) (Reply, error)) func(context.Context, Request) (Reply, error) {
	return func(_ context.Context, request Request) (reply Reply, err error) {
		m, err := a.enter()
		if err != nil {
			return reply, err
		}
		defer m.leave()
		return answer(m, m.serving, request)
	}
}

func withNoReply[Request any](do func(*member, context.Context, Request) error) func(*member, context.Context, Request) (wire.None, error) {
	return func(m *member, ctx context.Context, request Request) (wire.None, error) {
		return wire.None{}, do(m, ctx, request)
	}
}

func (m *member) form(ctx context.Context, founding client.Founding) error {
	if m.volume.Identity().Joined {
		return nil
	}
	// A ring starts at the first feature level.
	founding.Settings = founding.Settings.WithoutWidth()
	founding.Settings.PublicAccess = false
	geometry := founding.Settings.Geometry
	if err := geometry.Validate(); err != nil {
		return err
	}
	if m.seat.Ordinal >= len(founding.Founders) || founding.Founders[m.seat.Ordinal] != m.seat.Volume {
		return fmt.Errorf("volume %s is not the founder for member %d", m.seat.Volume, m.seat.Ordinal)
	}
	if len(founding.Founders) != geometry.Members {
		// The spec changed after the founders were chosen. Nothing is stored yet, so the ring forms
		// in any shape that fits them, and takes the wanted one with the next Configure.
		founding.Settings.Geometry = codec.Geometry{Members: len(founding.Founders), Alpha: 1, DataSymbols: 1, Code: codec.MDS}
		if err := founding.Settings.Geometry.Validate(); err != nil {
			return err
		}
	}
	m.founding.CompareAndSwap(nil, &state.Found{Founders: founding.Founders, Settings: founding.Settings})
	return m.index.Form(ctx, founding.Founders)
}

func (m *member) configure(ctx context.Context, settings health.Settings) error {
	if err := settings.Geometry.Validate(); err != nil {
		return err
	}
	if width := settings.Geometry.Members; settings.Members != 0 && (settings.Members < width || settings.Members > codec.MaxMembers) {
		return fmt.Errorf("members is %d, but with a width of %d it must be from %[2]d to %d", settings.Members, width, codec.MaxMembers)
	}
	return m.index.Commit(ctx, &state.Command{Configure: &settings})
}

func (m *member) locate(ctx context.Context, sites []placement.Site) error {
	if len(sites) == 0 || len(sites) > codec.MaxMembers {
		return fmt.Errorf("%d sites were given, and a ring has from 1 to %d", len(sites), codec.MaxMembers)
	}
	return m.index.Commit(ctx, &state.Command{Locate: sites})
}

func (m *member) scrubNow(context.Context, wire.None) error {
	m.scrubber.Hurry()
	return nil
}
