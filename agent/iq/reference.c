#include "iq/packages.h"

static void print_packages(FILE *out)
{
	fputs("| Package | Version | Defined in | Iq | Ix | Mn |\n|---|--:|---|---|---|---|\n",
	      out);
	for (const struct package *package = PACKAGES; package->name; package++) {
		fprintf(out, "| `%s` | %u | %s |", package->name, package->version,
			package->defined_in);
		for (enum role role = ROLE_IQ; role <= ROLE_MN; role++)
			fputs(package_in_role(package, role) ? " yes |" : " |", out);
		fputc('\n', out);
	}
}

static void print_values(FILE *out, const struct field *field)
{
	char text[128];
	struct buffer values = BUFFER_ON(text);

	if (field->type)
		field_describe(field, &values);
	fprintf(out, " | %s | %s", values.data, field->meaning);
}

static void print_item(FILE *out, const struct item *item)
{
	const char *standing = item->confirmed ? "confirmed" : "unconfirmed";

	fprintf(out, "| `%s`", item->field.name);
	if (item->alias)
		fprintf(out, ", `%s`", item->alias);
	print_values(out, &item->field);
	fprintf(out, "%s | %s |\n", item->read_only ? "; read only" : "", standing);
	for (size_t i = 0; i < MAX_PARAMETERS && item->parameters[i].name; i++) {
		fprintf(out, "| `%s{%s}`", item->field.name, item->parameters[i].name);
		print_values(out, &item->parameters[i]);
		fprintf(out, " | %s |\n", standing);
	}
}

void packages_print_reference(FILE *out)
{
	fputs("# H.248 packages\n\n"
	      "`iqgate --packages` prints this page from the table that validates requests. A spelling is\n"
	      "confirmed if it was read in a specification or seen in another implementation. Do not\n"
	      "count on an unconfirmed one to match your controller's.\n\n",
	      out);
	print_packages(out);
	for (enum place place = 0; place < PLACES; place++) {
		fprintf(out,
			"\n## %s\n\n| Item | Values | Meaning | Spelling |\n|---|---|---|---|\n",
			place_name(place));
		for (const struct item *item = ITEMS; item->field.name; item++) {
			if (item->place == place)
				print_item(out, item);
		}
	}
}
