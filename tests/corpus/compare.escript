#!/usr/bin/env escript
%% compare.escript FILE...: asks Erlang's megaco whether FILE.compact and FILE.pretty mean what FILE
%% means, and prints "FILE<tab>VERDICT" for each. Of a FILE that megaco refuses, it says whether
%% megaco reads the two prints, and alike.

main(Files) ->
    [io:format("~s\t~s~n", [File, verdict(File)]) || File <- Files].

verdict(File) ->
    case [decode(File ++ Suffix) || Suffix <- ["", ".compact", ".pretty"]] of
        [{ok, Term}, {ok, Term}, {ok, Term}] -> "same";
        [{ok, _} | _] = Results -> io_lib:format("differs: ~0p", [Results]);
        [_, {ok, Term}, {ok, Term}] -> "mended";
        _ -> "refused"
    end.

decode(File) ->
    case file:read_file(File) of
        {ok, Text} -> catch megaco_pretty_text_encoder:decode_message([], dynamic, Text);
        Error -> Error
    end.
