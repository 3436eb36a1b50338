classdef AccctlClient < handle
    %ACCCTLCLIENT A client of the accctl daemon. Start `accctl gateway` on this machine first.
    %   lab = AccctlClient();          or AccctlClient(FILE), after `accctl gateway --file FILE`
    %   decision = lab.train();
    %   lab.set([0 4 8 12]);           pixels count from 0, as everywhere in accctl
    %   shot = lab.capture(1024);      shot.samples has a row for each of shot.pixels
    %
    %   An error's identifier is the daemon's code, such as accctl:bad_pixels or accctl:leased.
    %   It needs MATLAB R2016b or Octave 7, and no toolbox.

    properties (Access = private)
        url = '';
        token = '';  % of the lease that this client holds
    end

    methods
        function lab = AccctlClient(file)
            if nargin < 1
                if ispc
                    home = getenv('USERPROFILE');
                else
                    home = getenv('HOME');
                end
                file = fullfile(home, '.accctl-gateway');
            end
            try
                address = strtrim(fileread(char(file)));
            catch
                address = '';
            end
            if isempty(regexp(address, '^http://127\.0\.0\.1:\d+/v1/\w+$', 'once'))
                error('accctl:no_gateway', ...
                    'No gateway has left its address in %s. Run `accctl gateway`.', char(file));
            end
            lab.url = address;
        end

        function result = status(lab)
            %STATUS The daemon's state, its pixels and its latest decision.
            result = lab.request('status');
        end

        function decision = train(lab, strategy)
            %TRAIN Train once, with the bench file's strategy or the one named.
            args = struct();
            if nargin > 1
                args.strategy = strategy;
            end
            decision = lab.request('train', args);
        end

        function mask = set(lab, pixels)
            %SET Switch to these pixels, one a chain, counted from 0. Returns their mask as hex.
            args.pixels = num2cell(reshape(pixels, 1, []));  % a list, even of one pixel
            result = lab.request('set', args);
            mask = result.mask;
        end

        function shot = capture(lab, samples)
            %CAPTURE A snapshot. Row n of shot.samples is from pixel shot.pixels(n).
            args = struct();
            if nargin > 1
                args.samples = samples;
            end
            shot = lab.request('capture', args);
            bytes = matlab.net.base64decode(shot.data);
            parts = double(typecast(bytes(:), 'single'));  % I, Q, I, Q, ..., a row after a row
            dimensions = [shot.shape(2), shot.shape(1)];
            shot.samples = complex(reshape(parts(1:2:end), dimensions).', ...
                reshape(parts(2:2:end), dimensions).');
            shot = rmfield(shot, {'data', 'dtype'});
        end

        function lease(lab, name, ttl_s)
            %LEASE Hold the bench alone, until RELEASE or until ttl_s (60) pass with no command.
            if nargin < 3
                ttl_s = 60;
            end
            args.name = name;
            args.ttl_s = ttl_s;
            result = lab.request('lease', args);
            lab.token = result.lease;
        end

        function release(lab)
            %RELEASE Give the lease back. One that is lost already needs nothing more.
            if isempty(lab.token)
                return
            end
            try
                lab.request('release');
            catch failure
                if ~strcmp(failure.identifier, 'accctl:lease_lost')
                    rethrow(failure);
                end
            end
            lab.token = '';
        end

        function result = request(lab, op, args)
            %REQUEST Any operation of the wire protocol, such as lab.request('stop').
            message.op = op;
            if nargin > 2
                message.args = args;
            end
            if ~isempty(lab.token)
                message.lease = lab.token;
            end
            reply = jsondecode(post(lab.url, jsonencode(message)));
            if ~reply.ok
                error(identifier(reply.error.code), '%s', reply.error.message);
            end
            result = reply.result;
            if isfield(result, 'warnings')
                for k = 1:numel(result.warnings)
                    flag = result.warnings(k);
                    warning(identifier(flag.code), '%s: %s', flag.code, flag.message);
                end
            end
        end
    end
end

function text = post(url, json)
    % The longest time-out that MATLAB takes. The gateway notices a silent daemon within seconds.
    options = weboptions('ContentType', 'text', 'Timeout', 2147);
    if exist('OCTAVE_VERSION', 'builtin')  % whose curl would send even this to a proxy
        before = getenv('no_proxy');
        restore = onCleanup(@() setenv('no_proxy', before));  %#ok<NASGU>
        setenv('no_proxy', '127.0.0.1');
    else
        options.CharacterEncoding = 'UTF-8';  % Octave always uses it, and fails if it is named
    end
    try
        text = webwrite(url, 'request', json, options);
    catch failure
        error('accctl:no_gateway', ...
            'The gateway did not answer. If it has restarted, make a new AccctlClient. (%s)', ...
            strrep(failure.message, url, 'its address'));
    end
end

function id = identifier(code)
    id = ['accctl:', regexprep(code, '\W', '_')];
end
