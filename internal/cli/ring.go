package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/peercq/peercq/internal/cq/spec"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) ringCommands() []*cobra.Command {
	return []*cobra.Command{
		{
			Use: "status", Short: "Show how one peer is doing", Args: cobra.NoArgs, RunE: a.showStatus,
			Example: "  peerctl status --peer 10.0.0.5:7400\n  peerctl status -o json | jq .under_replicated",
		},
		{
			Use: "ring", Short: "List the live peers", Args: cobra.NoArgs, RunE: a.listRing,
			Example: "  peerctl ring\n  peerctl ring -o json | jq -r .address",
		},
		{
			Use: "lookup KEY", Short: "Find the peer that owns a key", Args: cobra.ExactArgs(1), RunE: a.lookUpKey,
			Long:    "Find the peer that owns a key. 32 hex digits name a point on the identifier\ncircle; any other text is hashed to one.",
			Example: "  peerctl lookup hello\n  peerctl lookup 80000000000000000000000000000000",
		},
		{
			Use: "leave", Short: "Retire one peer for good", Args: cobra.NoArgs, RunE: a.leaveRing,
			Long: "Retire one peer for good. It gives its queries and its records to the others,\nand exits. " +
				"To stop a peer that will be back, send it SIGTERM instead.",
			Example: "  peerctl leave --peer 10.0.0.5:7400",
		},
		a.forgetCommand(),
	}
}

func (a *app) showStatus(cmd *cobra.Command, _ []string) error {
	client, err := a.client()
	if err != nil {
		return err
	}
	status, err := client.GetStatus(cmd.Context(), &peercqv1.GetStatusRequest{})
	if err != nil {
		return err
	}
	peer := status.GetPeer()
	status.Peer = nil
	return a.printDetails(merged{peer, status},
		"Address", peer.GetAddress(),
		"ID", peer.GetId(),
		"Ready", yesOrNo(peer.GetReady()),
		"Waiting", status.Waiting,
		"Zone", peer.GetZone(),
		"Ring", fmt.Sprintf("%s, size %d", status.Ring, status.RingSize),
		"Refused by", status.Refusal,
		"Tags", strings.Join(spec.TagList(peer.GetTags()), " "),
		"Sources", strings.Join(peer.GetKinds(), " "),
		"Donation", fmt.Sprint(peer.GetDonation()),
		"Share", percent(peer.GetShare()),
		"Queries owned", fmt.Sprint(peer.GetOwned()),
		"Queries executing", fmt.Sprint(peer.GetExecuting()),
		"Under-replicated", fmt.Sprint(peer.GetUnderReplicated()),
		"Lost", describeLoss(status.Loss),
		"Version", status.Version,
		"Started", relative(status.StartTime.AsTime()),
	)
}

func (a *app) listRing(cmd *cobra.Command, _ []string) error {
	table := a.newTable("ADDRESS", "ID", "READY", "DONATION", "SHARE", "OWNED", "EXECUTING", "UNDER-REPLICATED", "ZONE", "TAGS")
	var loss *peercqv1.Loss
	err := eachItem(a, func(client peercqv1.PeerCQServiceClient, token string) (*peercqv1.ListPeersResponse, error) {
		page, err := client.ListPeers(cmd.Context(), &peercqv1.ListPeersRequest{PageSize: pageSize, PageToken: token})
		loss = page.GetLoss()
		return page, err
	}, (*peercqv1.ListPeersResponse).GetPeers, func(p *peercqv1.PeerStatus) error {
		return table.add(p, p.Address, fmt.Sprintf("%.8s", p.Id), yesOrNo(p.Ready), fmt.Sprint(p.Donation), percent(p.Share),
			fmt.Sprint(p.Owned), fmt.Sprint(p.Executing), fmt.Sprint(p.UnderReplicated), p.Zone, strings.Join(spec.TagList(p.Tags), ","))
	})
	err = table.finishAfter(err, "No peer answered.")
	a.noteLoss(loss)
	return err
}

func (a *app) lookUpKey(cmd *cobra.Command, args []string) error {
	client, err := a.client()
	if err != nil {
		return err
	}
	found, err := client.Lookup(cmd.Context(), &peercqv1.LookupRequest{Key: args[0]})
	if err != nil {
		return err
	}
	return a.printDetails(found, "Position", found.Position, "Owner", found.Address, "Owner ID", found.Id, "Hops", fmt.Sprint(found.Hops))
}

func (a *app) leaveRing(cmd *cobra.Command, _ []string) error {
	// Failing over would retire a peer that was meant to stay.
	if len(a.peers) != 1 {
		return usagef("leave retires one peer, so --peer must name exactly one")
	}
	client, err := a.client()
	if err != nil {
		return err
	}
	a.notef("Handing over the records of %s...", a.peers[0])
	left, err := client.Leave(cmd.Context(), &peercqv1.LeaveRequest{})
	if err != nil {
		return err
	}
	return a.printText(left, left.Address+" has left the ring; its data folder may be deleted.")
}

func yesOrNo(b bool) string {
	if b {
		return "yes"
	}
	return "no"
}

func percent(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) }
