package world

import (
	"math/rand/v2"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/wire/peerpb"
)

// Machine is an address, a clock and a disk, on which a program may be running.
type Machine struct {
	Disk *Disk
	// Skew is how far its clock is ahead. Set it while the machine is down, and
	// use StepClock while it is up.
	Skew time.Duration
	// Halted is the reason for which the program last stopped itself, if it did.
	Halted error
	// Refused, when set, tells the program of an address at which nothing listens.
	Refused func(address string)

	world   *World
	address string
	boot    *boot
	// powerless is set from a power loss until the next boot.
	powerless bool
	// jumped is how far the wall clock has moved without the monotonic one.
	jumped time.Duration
}

// NewMachine makes a machine with an empty disk, switched off.
func (w *World) NewMachine(address string) *Machine {
	m := &Machine{Disk: NewDisk(), world: w}
	m.Move(address)
	return m
}

// Address is where the machine is reached.
func (m *Machine) Address() string { return m.address }

// Move gives a machine that is down another address, taking it from any other.
func (m *Machine) Move(address string) {
	if m.world.machines[m.address] == m {
		delete(m.world.machines, m.address)
	}
	m.address, m.world.machines[address] = address, m
}

// Boot starts a program, which returns how it receives messages.
func (m *Machine) Boot(program func(env.Env) (receive func(*peerpb.Envelope))) {
	w := m.world
	b := &boot{machine: m, rand: rand.New(rand.NewPCG(w.rand.Uint64(), w.rand.Uint64())), log: w.log.Named(m.address)}
	m.boot, m.Halted, w.machines[m.address] = b, nil, m
	m.powerless = false
	b.receive = program(b)
}

// Env is the environment of the program that is running, or ran last.
func (m *Machine) Env() env.Env { return m.boot }

// Up reports whether a program is running, if only frozen.
func (m *Machine) Up() bool { return m.boot != nil && !m.boot.over }

// Frozen reports whether the program is standing still.
func (m *Machine) Frozen() bool { return m.Up() && m.boot.frozen }

// Crash kills the program. Some of its unsynced writes, the earliest, survive.
func (m *Machine) Crash() { m.stop(m.world.rand.IntN(len(m.Disk.unsynced) + 1)) }

// PowerLoss kills the program and loses every unsynced write.
func (m *Machine) PowerLoss() {
	m.powerless = true
	m.stop(0)
}

// Exit ends the program with all its writes on disk.
func (m *Machine) Exit() { m.stop(len(m.Disk.unsynced)) }

func (m *Machine) stop(surviving int) {
	if m.Up() {
		m.boot.over = true
		m.Disk.rollBack(surviving)
	}
}

// Freeze makes the program stand still, as SIGSTOP does. Messages pile up.
func (m *Machine) Freeze() { m.boot.frozen = true }

// Thaw lets a frozen program go on, or wakes a machine that sleeps.
func (m *Machine) Thaw() {
	b := m.boot
	if b.asleep {
		m.wake()
	}
	for _, e := range b.held {
		m.world.push(e, 0)
	}
	b.frozen, b.held = false, nil
}

// boot is one run of a program: its env.Env, and its env.Store.
type boot struct {
	machine      *Machine
	rand         *rand.Rand
	log          hclog.Logger
	receive      func(*peerpb.Envelope)
	over, frozen bool
	asleep       bool
	sleptAt      time.Duration
	held         []*event
	syncing      []func(error) // waiting for the sync that is about to begin
}

func (b *boot) Now() time.Time      { return b.machine.now() }
func (b *boot) Beat() time.Duration { return b.machine.world.Beat }
func (b *boot) Rand() *rand.Rand    { return b.rand }
func (b *boot) Log() hclog.Logger   { return b.log }
func (b *boot) Store() env.Store    { return b }

func (b *boot) After(d time.Duration, fn func()) env.Timer { return b.machine.world.schedule(b, d, fn) }

func (b *boot) Send(address string, msg *peerpb.Envelope) {
	if !b.over {
		b.machine.world.send(b.machine.address, address, msg)
	}
}

// Offload lets other events come before the work and between it and done, as
// they would with a real pool.
func (b *boot) Offload(work, done func()) {
	const longest = 100 * time.Microsecond
	w := b.machine.world
	b.After(w.Between(0, longest), func() {
		work()
		b.After(w.Between(0, longest), done)
	})
}

func (b *boot) Halt(reason error) {
	if !b.over {
		b.log.Error("halted", "reason", reason)
		b.machine.Halted = reason
		b.machine.Crash()
	}
}

func (b *boot) Get(key []byte) ([]byte, bool) { return b.machine.Disk.Get(key) }

func (b *boot) Scan(lo, hi []byte, visit func(key, value []byte) bool) {
	b.machine.Disk.Scan(lo, hi, visit)
}

func (b *boot) Room() env.Room { return b.machine.Disk.Room }

func (b *boot) Apply(writes []env.Write) error {
	if b.machine.Disk.Failing && b.machine.Disk.HideFailure {
		return nil
	}
	if b.machine.Disk.Failing {
		b.Halt(ErrFailing)
	}
	if b.over {
		return nil
	}
	return b.machine.Disk.apply(writes)
}

func (b *boot) Sync(done func(error)) {
	if b.syncing = append(b.syncing, done); len(b.syncing) > 1 {
		return
	}
	disk, w := b.machine.Disk, b.machine.world
	b.After(0, func() {
		waiting, through := b.syncing, disk.applied
		b.syncing = nil
		b.After(w.Between(disk.SyncTime/2, disk.SyncTime), func() {
			if disk.Failing && !disk.HideFailure && len(disk.unsynced) > 0 {
				b.Halt(ErrFailing)
				return
			}
			disk.sync(through)
			for _, done := range waiting {
				done(nil)
			}
		})
	})
}
