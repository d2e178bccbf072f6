#include "fastpath/bindings.h"

struct update {
	struct binding *table;
	bool wanted[BINDING_SLOTS];
};

static bool in_use(const struct binding *slot)
{
	return slot->device && slot->device != BINDING_REMOVED;
}

/* The slot that has this key, else the first that could take it, else NULL. */
static struct binding *find_slot(struct binding *table, const struct binding *key)
{
	struct binding *vacant = NULL;

	for (uint32_t probe = 0; probe < BINDING_PROBES; probe++) {
		struct binding *slot =
			&table[binding_slot(&key->address, key->device, key->vlan, probe)];

		if (slot->device == key->device && slot->vlan == key->vlan &&
		    slot->port_low == key->port_low &&
		    ip_address_equal(&slot->address, &key->address))
			return slot;
		if (!vacant && !in_use(slot))
			vacant = slot;
	}
	return vacant;
}

static bool publish(struct update *update, const struct binding *binding)
{
	struct binding *slot = find_slot(update->table, binding);

	if (!slot)
		return false;
	slot->address = binding->address;
	slot->vlan = binding->vlan;
	slot->flags = binding->flags;
	slot->port_low = binding->port_low;
	slot->port_high = binding->port_high;
	slot->first_flow = binding->first_flow;
	slot->interface = binding->interface;
	slot->mtu = binding->mtu;
	/* Last, because it is what makes a reader look at the rest. */
	__atomic_store_n(&slot->device, binding->device, __ATOMIC_RELEASE);
	update->wanted[slot - update->table] = true;
	return true;
}

static bool bind_interface(struct update *update, const struct layout *layout,
			   const struct interface *interface, const struct binding *address)
{
	struct binding binding = *address;
	bool placed = true;

	if (!interface->link)
		return true;
	binding.interface = interface->link->index;
	binding.mtu = MIN(interface->link->mtu, UINT16_MAX);
	binding.vlan = interface->vlan;
	for (size_t i = 0; i < interface->device_count; i++) {
		const struct device *device = &layout->devices[interface->devices[i]];

		binding.device = device->link->index;
		binding.flags = address->flags | device->binding_flags;
		placed &= publish(update, &binding);
	}
	return placed;
}

bool bindings_update(struct binding *table, const struct config *config,
		     const struct layout *layout, bool silent, struct failure *failure)
{
	struct update update = { .table = table };
	bool placed = true;

	for (size_t i = 0; i < config->address_count; i++) {
		const struct config_address *address = &config->addresses[i];
		const struct config_realm *realm = &config->realms[address->realm];
		const struct binding binding = { .address = address->local,
						 .flags = silent ? BINDING_SILENT : 0,
						 .port_low = realm->port_low,
						 .port_high = realm->port_high,
						 .first_flow = address->first_flow };

		for (size_t j = 0; j < realm->interface_count; j++)
			if (!bind_interface(&update, layout, &layout->interfaces[address->realm][j],
					    &binding))
				placed = fail(
					failure,
					"realms[%u]: no room to bind %s on %s; use fewer addresses or interfaces",
					address->realm, ip_address_text(&address->local).text,
					realm->interfaces[j]);
	}
	for (size_t i = 0; i < BINDING_SLOTS; i++)
		if (in_use(&table[i]) && !update.wanted[i])
			__atomic_store_n(&table[i].device, BINDING_REMOVED, __ATOMIC_RELEASE);
	return placed;
}

bool bindings_are_silent(const struct binding *table)
{
	for (size_t i = 0; i < BINDING_SLOTS; i++)
		if (in_use(&table[i]))
			return table[i].flags & BINDING_SILENT;
	return false;
}
